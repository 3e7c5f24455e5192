"""Planners' overrides and partners' estimates."""

import numpy as np
import pytest

from engine.planning import estimate, forecast_query
from kit import EngineBench
from shelfcast.engine.catalog.planner_inputs import undone


def test_an_override_flows_to_the_order_and_each_version_can_be_undone(bench):
    usual = bench.mean(14)
    bench.announce(estimate(quantity=90))
    assert (bench.mean(14), bench.order(14), bench.order(14, "cake")) == (90, 90, 10)
    bench.announce(estimate(type="down-2", stage="review", reason="roadworks"))
    assert bench.mean(14) == pytest.approx(0.75 * usual, abs=0.01)

    versions = bench.engine.catalog.planner_inputs.versions["e"]
    bench.announce(undone(versions, "master"))
    assert bench.order(14) == 90
    bench.announce(undone(versions, "master"))
    assert (bench.mean(14), bench.order(14)) == (usual, 40)
    assert [v.author for v in versions] == ["planner", "planner", "master", "master"]


def test_an_override_teaches_the_model_nothing(bench):
    usual = bench.mean(14)
    bench.announce(estimate(quantity=400))
    bench.sell(range(14, 21), bread=40, cake=10)
    assert bench.mean(21) == pytest.approx(usual, rel=0.02)


def test_a_partner_earns_weight_by_being_right():
    bench = EngineBench()
    random = np.random.default_rng(3)
    for offset, demand in enumerate(random.integers(20, 80, 90).tolist()):
        bench.announce(
            estimate(offset, id=f"good{offset}", author="good", kind="partner", quantity=demand),
            estimate(
                offset,
                id=f"poor{offset}",
                author="poor",
                kind="partner",
                quantity=random.integers(20, 80),
            ),
        )
        if offset < 89:
            bench.sell([offset], bread=demand)
    (why,) = forecast_query(bench, 88).reasons("bread").values()
    assert why["weight of partner good"] > 0.75
    assert why["weight of partner poor"] < 0.35
