"""The gate reads each topic in its own time, so a plan may overtake the master data before it."""

import pytest

from kit import Deployment, day
from shelfcast.contracts import topics
from shelfcast.runtime.scheduling.offset_waits import await_stage
from shelfcast_ledger import PlanGateStage

pytestmark = pytest.mark.servers

PLAN = {"period": day(1), "author": "planner"}
LINE = PLAN | {"sale_point": "stall", "sku": "bun", "reason": "a fair"}


@pytest.fixture
def stack(servers, tmp_path, monkeypatch):
    """Its gate knows that buns come in sixes, and then gets to no more master data."""
    with Deployment(servers, tmp_path, stages=[PlanGateStage]) as stack:
        stack.send("products", {"sku": "bun", "pack": 6})
        assert refusals(stack) == []
        stack.stop()
        plans = tuple(set(topics.STAGES["gate"]) - set(topics.MASTER_DATA))
        monkeypatch.setitem(topics.STAGES, "gate", plans)
        yield stack


def refusals(stack):
    assert not await_stage(stack.kafka, stack.driver.state_reader.redis_client, "gate", hurry=False)
    return sorted(letter["error"] for letter in stack.read("dead-letters", settle=False))


def test_a_plan_is_judged_with_the_master_data_that_waits(stack):
    stack.send("sale-points", b"not JSON", {"sale_point": "stall", "depot": "hills"})
    stack.send("sale-points", {"sale_point": "hut", "depot": "moor", "country": "XX"})
    stack.send("products", {"sku": "bun", "pack": 4})
    stack.send("approvals", PLAN | {"depot": "moor"}, PLAN | {"depot": "hills"})
    stack.send("order-changes", LINE | {"quantity": 8}, LINE | {"quantity": 5})
    stack.start()
    assert refusals(stack) == [
        "'bun' comes in packs of 4, so order 4 or 8",
        "no sale point has the depot 'moor'",
    ]


def test_the_second_check_knows_the_plans_that_were_accepted_since_the_first(stack):
    estimate = PLAN | {"sku": "bun", "quantity": 6, "stage": "final", "id": "bun"}
    locked = estimate | {"id": "early", "stage": "review"}
    stack.send("estimates", estimate, locked)
    stack.send("estimates", estimate | {"sku": "roll", "id": "roll"}, locked | {"sku": "roll"})
    stack.start()
    assert ["is locked by the final one" in error for error in refusals(stack)] == [True, True]
