"""What a rebuild must get right besides the counts. tests/faults has it under load."""

from datetime import UTC, datetime, timedelta

import pytest

from faults.redis_state import await_committed_offsets, state_of
from faults.workload import Workload
from kit import Deployment, day, operate, sale, until
from shelfcast.contracts import topics
from shelfcast.runtime.redis.redis_client import RedisClient

pytestmark = pytest.mark.servers


def rebuild(stack):
    """Stops the stack, and checks that discarding and rebuilding its state changes nothing."""
    redis_client = RedisClient(stack.settings)
    stack.driver.wait()
    await_committed_offsets(stack.kafka, redis_client)
    stack.stop()
    before = state_of(stack.kafka, redis_client)
    ends = stack.kafka.end_offsets(topics.ALL)
    assert "Rebuilt" in operate(stack, "rebuild", "--discard").stdout
    assert state_of(stack.kafka, redis_client) == before
    assert stack.kafka.end_offsets(topics.ALL) == ends


@pytest.mark.long
def test_periods_are_learned_under_models_that_are_no_longer_kept(servers, tmp_path):
    # A forecaster keeps 2 x 1 + 2 models, and these periods bring one each.
    settings = {"model": "combined", "correction_window": 1, "refit_every": 1, "partitions": 1}
    with Deployment(servers, tmp_path, **settings) as stack:
        workload = Workload(seed=1)
        for _ in range(14):
            for messages in workload.next_period():
                for topic in dict(messages):
                    stack.send(topic, *(value for to, value in messages if to == topic))
            stack.driver.wait()
        assert len({model["digest"] for model in stack.read("models")}) > 5
        rebuild(stack)


def test_what_came_while_redis_was_lost_is_published_and_nothing_is_repeated(servers, tmp_path):
    with Deployment(servers, tmp_path, correction_window=2) as stack:
        stack.trade("shop", range(5), a=10)
        stack.driver.wait()
        stack.send("sales", b"junk", sale("shop", 0, "a", 1, id="too-late"))
        stack.send("sales", sale("shop", 4, "b", 1))
        first = stack.latest("orders", period=day(5))
        rebuild(stack)
        orders = len(stack.read("orders", settle=False))

        stack.send("supply", {"depot": "main", "sku": "a", "period": day(5), "quantity": 4})
        operate(stack, "rebuild", "--discard")
        stack.start()
        assert stack.lines("orders", "shop", 5, "quantity")["a"] == 4
        assert stack.latest("orders", period=day(5))["revision"] > first["revision"]
        assert len(stack.read("orders")) == orders + 1
        assert len(stack.read("dead-letters")) == 2


def test_master_data_that_came_just_before_a_close_is_replayed_before_it(servers, tmp_path):
    with Deployment(servers, tmp_path, model="dlm", partitions=1) as stack:
        stack.stop()  # so that the gate passes the product on only after the close was sent
        stack.send("products", {"sku": "a", "price": 2})
        stack.trade("shop", range(2), a=10)
        stack.start()
        rebuild(stack)


def test_a_final_order_stays_as_it_was_at_the_cutoff(servers, tmp_path):
    now = datetime.now(UTC)
    zone = f"Etc/GMT{now.hour - 12:+d}"  # where it is noon, so that no day ends during the test
    today = now.date()
    yesterday = f"{now.date() - timedelta(1)}T10:00:00"
    with Deployment(servers, tmp_path, clock="wall", timezone=zone, partitions=1) as stack:

        def latest(topic):
            revisions = stack.read(topic, period=today, sale_point="shop")
            return max(revisions, key=lambda message: message["revision"], default=None)

        stack.send("sales", sale("shop", 0, "a", 8, at=yesterday))
        until(lambda: latest("orders"))
        stack.send("depots", {"depot": "main", "cutoff": "06:00:00"})
        until(lambda: latest("orders")["final"])
        stack.send("sales", sale("shop", 0, "a", 30, at=yesterday, id="late"))
        until(lambda: latest("forecasts")["lines"][0]["mean"] > 8)
        final = latest("orders")
        assert final["lines"][0]["quantity"] == 8
        rebuild(stack)
        stack.start()
        assert latest("orders") == final
