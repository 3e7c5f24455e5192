"""Raw events to observations, on real Kafka and Redis."""

import json
import time
from datetime import UTC, date, datetime, timedelta

import pytest
from confluent_kafka import Producer
from prometheus_client import REGISTRY

from kit import Deployment, day, sale, until
from shelfcast.runtime.worker import commit
from shelfcast_ledger import closer_stage
from shelfcast_ledger.counting_stage import CountingStage

pytestmark = pytest.mark.servers


def sold(stack, sale_point, offset=0):
    return stack.lines("observations", sale_point, offset, "sold")


def test_an_id_counts_once_per_topic_sale_point_and_day_on_any_partition(stack):
    events = [sale("once", 0, "a", 2), sale("once", 1, "a", 3), sale("other", 0, "a", 5)]
    for partition in (0, 1, 0):
        stack.send("sales", *events, partition=partition)
    moved = {"id": "a", "sale_point": "once", "sku": "a", "period": day(0)}
    stack.send("deliveries", *[moved | {"quantity": 9}] * 2)
    stack.send("returns", *[moved | {"quantity": 7}] * 2)
    stack.close("once", 0, 1)
    stack.close("other", 0)
    first = stack.latest("observations", sale_point="once", period=day(0))
    assert first["lines"] == [
        {
            "sku": "a",
            "sold": 2,
            "unmet": 0,
            "delivered": 9,
            "returned": 7,
            "stock": None,
            "sold_out": False,
        }
    ]
    assert (sold(stack, "once", 1), sold(stack, "other")) == ({"a": 3}, {"a": 5})
    stack.send("sales", *events)
    assert stack.latest("observations", sale_point="once", period=day(0)) == first


def test_a_close_counts_all_that_was_in_kafka_before_it(stack):
    stack.send("sales", *(sale("busy", 0, "a", 0.5, id=str(n)) for n in range(50_000)))
    stack.close("busy", 0)
    (only,) = stack.read("observations", sale_point="busy")
    assert only["lines"][0]["sold"] == 25_000


def test_a_step_sees_what_the_last_one_wrote_although_its_commit_is_slow(stack, monkeypatch):
    def slowly(kafka, results, deliver=commit.commit_steps):
        time.sleep(0.3 * (results[0].lease.stage == "books"))
        deliver(kafka, results)

    monkeypatch.setattr(commit, "commit_steps", slowly)
    monkeypatch.setattr("shelfcast.runtime.scheduling.timing.COMMIT_GROUPING_TIME", 0)
    monkeypatch.setattr("shelfcast.runtime.redis.value_cache._LARGEST_VALUE", -1)
    monkeypatch.setattr(CountingStage, "batch", 1)
    stack.send("sales", *(sale("slow", 0, "a", 1, id=str(n)) for n in range(10)))
    stack.close("slow", 0)
    assert sold(stack, "slow") == {"a": 10}
    stack.send("sales", *(sale("slow", 0, "a", 1, id=str(n)) for n in range(5, 15)))
    assert sold(stack, "slow") == {"a": 15}


def test_a_sale_falls_on_its_sale_points_own_day(stack):
    stack.send("sale-points", {"sale_point": "tokyo", "timezone": "Asia/Tokyo"})
    times = {"utc": "T16:00:00Z", "local": "T23:59:59", "west": "T09:00:00-05:00"}
    stack.send(
        "sales", *(sale("tokyo", 0, sku, 1, at=f"{day(0)}{at}") for sku, at in times.items())
    )
    stack.close("tokyo", 0, 1)
    assert (sold(stack, "tokyo"), sold(stack, "tokyo", 1)) == ({"local": 1, "west": 1}, {"utc": 1})


def test_with_no_till_sales_are_unknown_until_the_returns_come(stack):
    moved = {"id": "1", "sale_point": "kiosk", "sku": "a", "period": day(0)}
    stack.send("deliveries", moved | {"quantity": 10})
    stack.close("kiosk", 0)
    assert sold(stack, "kiosk") == {"a": None}
    stack.send("returns", moved | {"quantity": 4})
    assert sold(stack, "kiosk") == {"a": 6}
    stack.send("returns", moved | {"id": "2", "quantity": 9})
    (notice,) = stack.read("exceptions", sale_point="kiosk")
    assert notice["cause"] == "13 returned, of 10 delivered"


def test_a_later_count_or_close_replaces_the_earlier_one(stack):
    count = {"sale_point": "counted", "sku": "a", "period": day(0)}
    stack.send("stock", count | {"quantity": 3}, count | {"quantity": 8}, partition=0)
    stack.close("counted", 0)
    assert stack.lines("observations", "counted", 0, "stock") == {"a": 8}
    stack.close("counted", 0, status="shut")
    assert stack.latest("observations", sale_point="counted")["status"] == "shut"


def test_the_later_count_holds_although_its_tills_clock_is_slow(stack):
    till = Producer({"bootstrap.servers": stack.settings.kafka})
    count = {"sale_point": "slow-clock", "sku": "a", "period": str(day(0))}
    for partition, (quantity, slow_by) in enumerate([(500, 0), (5, 3600)]):
        value = json.dumps(count | {"quantity": quantity})
        stamp = int(1000 * (time.time() - slow_by))
        till.produce(stack.settings.prefix + "stock", value, partition=partition, timestamp=stamp)
        till.flush()
        time.sleep(0.01)  # the broker's times are in milliseconds
    stack.close("slow-clock", 0)
    assert stack.lines("observations", "slow-clock", 0, "stock") == {"a": 5}


def test_a_late_event_revises_what_followed_and_a_later_one_is_a_dead_letter(stack):
    stack.trade("on-time", range(42), a=10)
    stack.trade("late", range(42), a=10)
    stack.send("sales", sale("on-time", 35, "a", 12, id="more"))
    assert stack.lines("orders", "late", 42, "quantity") == {"a": 10}
    stack.send("sales", sale("late", 35, "a", 12, id="more"), sale("late", 6, "a", -1, id="refund"))
    stack.send("sales", sale("late", 5, "a", 1, id="too-late"), partition=1)
    # The median is 10 and the standard deviation 4.9.
    assert stack.lines("orders", "late", 42, "quantity") == {"a": 20}
    assert (sold(stack, "late", 6), sold(stack, "late", 5)) == ({"a": 9}, {"a": 10})
    (letter,) = [x for x in stack.read("dead-letters") if "too-late" in x["payload"]]
    assert "correction window" in letter["error"]
    assert (letter["topic"], letter["partition"]) == (stack.settings.prefix + "sales", 1)


def test_bad_messages_are_dead_letters_that_hold_up_nothing(stack):
    def counted():
        return REGISTRY.get_sample_value("shelfcast_dead_letters_total", {"topic": "sales"}) or 0

    before = counted()
    first = stack.kafka.end_offsets(["sales"])["sales", 0]
    bad = [
        b"\xff\xfe",
        b"",
        sale("bad", 0, "a", float("nan")),
        {"id": "1"},
        sale("bad", 0, "a", 1e99),
    ]
    stack.send("sales", *bad, sale("bad", 0, "b", 1), partition=0)
    stack.send("closes", b"{", {"sale_point": "bad", "period": day(0)}, partition=0)
    stack.send("products", {"sku": "a", "policy": "guess"})
    assert sold(stack, "bad") == {"b": 1}
    letters = stack.read("dead-letters", topic=stack.settings.prefix + "sales", partition=0)
    assert [letter["offset"] for letter in letters] == list(range(first, first + 5))
    assert letters[0]["payload_base64"] == "//4="
    until(lambda: counted() == before + 5)
    letters = stack.read("dead-letters", topic=stack.settings.prefix + "products")
    assert "no policy 'guess'" in letters[0]["error"]


def test_only_committed_transactions_count(stack):
    till = Producer({"bootstrap.servers": stack.settings.kafka, "transactional.id": "till"})
    till.init_transactions(60)
    for sku, finish in (("kept", till.commit_transaction), ("voided", till.abort_transaction)):
        till.begin_transaction()
        till.produce(
            stack.settings.prefix + "sales", json.dumps(sale("atomic", 0, sku, 1)), partition=0
        )
        till.flush()
        finish(60)
    stack.close("atomic", 0)
    assert sold(stack, "atomic") == {"kept": 1}


def test_a_close_waits_for_the_sales_behind_another_senders_open_transaction(stack, monkeypatch):
    waits = []

    def noting(redis_client, wanted, wait=closer_stage.await_offsets):
        waits.append(wanted["intake", ("sales", 0)])
        return wait(redis_client, wanted)

    monkeypatch.setattr(closer_stage, "await_offsets", noting)
    other = Producer({"bootstrap.servers": stack.settings.kafka, "transactional.id": "other"})
    other.init_transactions(60)
    other.begin_transaction()
    other.produce(
        stack.settings.prefix + "sales", json.dumps(sale("other", 0, "a", 1)), partition=0
    )
    other.flush()
    stack.send("sales", sale("behind", 0, "a", 7), partition=0)
    stack.close("behind", 0)
    until(lambda: waits)
    readable = stack.kafka.end_offsets(["sales"])["sales", 0]
    other.abort_transaction(60)
    assert waits[0] == readable + 2
    (only,) = stack.read("observations", sale_point="behind")
    assert only["lines"][0]["sold"] == 7


def test_a_sale_point_with_30000_skus_gets_its_order_in_parts(stack):
    stack.trade("huge", [0], **{f"sku-{n:05}": 1 + n % 7 for n in range(30_000)})
    parts = stack.read("orders", sale_point="huge")
    assert len(parts) == parts[0]["parts"] > 1
    lines = [line for part in parts for line in part["lines"]]
    assert [line["quantity"] for line in lines] == [1 + n % 7 for n in range(30_000)]


def test_weeks_take_the_same_id_again_each_day(servers, tmp_path):
    with Deployment(servers, tmp_path, period="week") as stack:
        stack.send("sales", *(sale("shop", offset, "a", 1) for offset in [*range(7), 3]))
        stack.close("shop", 2, 0)
        assert stack.lines("orders", "shop", 7, "quantity") == {"a": 7}
        assert "starts no week" in stack.read("dead-letters")[0]["error"]


def test_on_the_wall_clock_periods_end_by_themselves_and_orders_become_final(servers, tmp_path):
    today = datetime.now(UTC).date()
    with Deployment(servers, tmp_path, clock="wall", grace_minutes=0, cutoff="00:00") as stack:
        past, future = (f"{today + timedelta(days)}T10:00:00" for days in (-3, 700))
        stack.send("sales", sale("shop", 0, "a", 8, at=past), sale("shop", 0, "a", 1, at=future))

        def due_by_now():
            """Tomorrow's order is out too, since its cut-off comes as today ends."""
            now = datetime.now(UTC).date()
            orders = stack.read("orders")
            return [o for o in orders if today <= date.fromisoformat(o["period"]) <= now]

        order = until(due_by_now)[0]
        assert (order["lines"][0]["quantity"], order["final"]) == (8, True)
        assert [o["status"] for o in stack.read("observations")][:2] == ["traded", "silent"]
        assert "clock" in stack.read("dead-letters")[0]["error"]


def test_new_skus_and_sale_points_beyond_the_limit_are_refused(servers, tmp_path):
    limits = {"most_new_skus": 3, "most_new_sale_points": 1, "partitions": 1}
    with Deployment(servers, tmp_path, **limits) as stack:
        stack.send("sales", *(sale("shop", 0, sku, 1) for sku in "abcde"), sale("stray", 0, "a", 1))
        stack.driver.wait()
        stack.close("shop", 0)
        assert sold(stack, "shop") == {"a": 1, "b": 1, "c": 1}
        causes = [letter["error"].split("`")[1] for letter in stack.read("dead-letters")]
        assert causes == ["most_new_skus", "most_new_skus", "most_new_sale_points"]


def test_on_the_events_clock_nowcasts_go_by_the_times_of_the_sales(stack):
    def after_a_sale_at(time):
        stack.send("sales", sale("cafe", 1, "tea", 1, id=time, at=f"{day(1)}T{time}:00"))
        nowcast = stack.latest("nowcasts", sale_point="cafe", period=day(1))
        return nowcast["as_of"][11:16], nowcast["lines"][0]["sold"]

    stack.trade("cafe", [0], tea=9)
    assert after_a_sale_at("09:00") == ("09:00", 1)
    assert after_a_sale_at("08:30") == ("09:00", 2)
    assert after_a_sale_at("09:04") == ("09:00", 2)
    assert after_a_sale_at("09:05") == ("09:05", 4)
    stack.close("cafe", 1)
    assert sold(stack, "cafe", 1) == {"tea": 4}


def test_a_sale_or_a_delivery_is_taken_back_or_replaced_after_the_close(stack):
    delivery = {"id": "1", "sale_point": "inn", "sku": "a", "period": day(0), "quantity": 9}
    stack.send("deliveries", delivery)
    stack.trade("inn", [0], a=3, b=4)
    stack.driver.wait()
    stack.send("sales", sale("inn", 0, "b", 0, cancelled=True), sale("inn", 0, "a", 5, revision=1))
    stack.send("deliveries", delivery | {"cancelled": True})
    assert sold(stack, "inn") == {"a": 5}
    assert stack.lines("observations", "inn", 0, "delivered") == {"a": None}
