"""The order desk's routes, and planners' decisions on their way through the real services."""

from datetime import datetime
from types import SimpleNamespace

import pytest

from kit import Deployment, day, until
from shelfcast.contracts.events import Depot
from shelfcast.contracts.messages import OrderLine
from shelfcast.engine.catalog import Catalog
from shelfcast.runtime.redis.redis_client import RedisClient
from shelfcast.settings import Settings
from shelfcast_console.reading.desk.change_outcomes import _demand
from shelfcast_console.reading.desk.schedule import due_period

DAYS = 8


@pytest.mark.parametrize(
    ("terms", "time", "due"),
    [
        ({}, "2026-03-02T03:00Z", 1),
        ({"cutoff": "04:00"}, "2026-03-02T03:00Z", 0),
        ({"cutoff": "04:00"}, "2026-03-02T04:00Z", 1),
        ({"cutoff": "16:00", "cutoff_days": 1}, "2026-03-02T15:59Z", 1),
        ({"cutoff": "16:00", "cutoff_days": 1}, "2026-03-02T16:00Z", 2),
        ({"lead_time": 2}, "2026-03-02T12:00Z", 3),
        ({"timezone": "Asia/Tokyo"}, "2026-03-02T16:00Z", 2),
    ],
)
def test_the_next_order_that_is_due_is_the_first_whose_deadline_is_ahead(terms, time, due):
    catalog = Catalog(Settings())
    catalog.apply(Depot(depot="main", **terms))
    snapshot = SimpleNamespace(catalog=catalog, calendar=catalog.calendar)
    period = due_period(snapshot, "main", datetime.fromisoformat(time))
    assert catalog.calendar.start(period) == day(due)


@pytest.mark.parametrize(
    ("demand", "lost", "judged"),
    [(8, 0, (8, False)), (13, 3, (13, True)), (10, 0, (11.6, True)), (12, 0, (12, False))],
)
def test_selling_just_what_was_there_counts_as_a_sell_out(demand, lost, judged):
    """The upper half of a normal distribution has its mean 0.798 deviations up."""
    line = OrderLine("bread", quantity=7, forecast=10, safety=0, stock=3, rule="planner")
    assert _demand(line, demand, lost, mean=10, variance=4) == judged


@pytest.fixture
def stack(servers, tmp_path):
    """Two shops that sell the same every day, so that each order is that much."""
    with Deployment(servers, tmp_path) as stack:
        stack.send("products", {"sku": "bread", "name": "White loaf", "price": 3, "cost": 1})
        stack.driver.wait()
        stack.trade("a", range(DAYS), bread=10, cake=6)
        stack.trade("b", range(DAYS), bread=40, cake=20)
        stack.driver.wait()
        yield stack


@pytest.mark.servers
def test_look_at_change_approve_lose_redis_and_see_who_did_better(stack, console):
    client = console(stack.settings)
    round_ = {"depot": "main", "period": str(day(DAYS))}

    def send(topic, **fields):
        client.post(
            f"/api/events/{topic}", json=fields | {"period": round_["period"]}
        ).raise_for_status()
        stack.driver.wait()

    def read(path, **parameters):
        return client.get(f"/api/{path}", params=parameters).raise_for_status().json()

    def lines(**parameters):
        rows = read("desk/lines", **round_, **parameters)["rows"]
        return [(row["sale_point"], row["sku"], row["quantity"], row["look"]) for row in rows]

    desk = read("desk")
    assert round_.items() <= desk.items()
    assert (desk["firm"], desk["quantity"], desk["to_look_at"], desk["final"]) == (2, 76, 0, False)

    send("supply", depot="main", sku="cake", quantity=20)
    first, *others = lines()
    assert first == ("b", "cake", 16, "held down by the supply, and likely to sell out")
    assert others[-2:] == [("a", "bread", 10, None), ("b", "bread", 40, None)]
    assert lines(q="loaf", sale_point="a") == [("a", "bread", 10, None)]

    send("order-changes", sale_point="a", sku="bread", quantity=18, reason="a fair")
    send("order-changes", sale_point="b", sku="cake", quantity=18, reason="a party")
    send("approvals", depot="main")
    approved = {"a": {"bread": 18, "cake": 2}, "b": {"bread": 40, "cake": 18}}
    assert {name: stack.lines("orders", name, DAYS, "quantity") for name in "ab"} == approved
    assert stack.latest("manifests", **round_)["final"]
    desk = read("desk")
    assert (desk["final"], desk["approved_by"], desk["changed"]) == (True, "local", 2)
    assert [line[:2] for line in lines(only="changed")] == [("a", "bread"), ("b", "cake")]
    assert read("desk/outcomes", depot="main")["rows"] == []

    # A late sale changes the forecast, but not the approved order, even as Redis is rebuilt.
    late = {"id": "late", "sale_point": "b", "sku": "bread", "quantity": 60}
    stack.send("sales", late | {"at": f"{day(DAYS - 7)}T12:00:00"})
    stack.driver.wait()
    stack.stop()
    redis = RedisClient(stack.settings).connection
    redis.delete(*redis.scan_iter(f"*{stack.settings.prefix}*"))
    stack.start()
    send("order-changes", sale_point="b", sku="cake", quantity=19, reason="a larger party")
    assert stack.lines("forecasts", "b", DAYS, "mean")["bread"] > 40
    assert stack.lines("orders", "b", DAYS, "quantity") == {"bread": 40, "cake": 19}

    stack.trade("a", [DAYS], bread=16, cake=1)
    stack.trade("b", [DAYS], bread=40, cake=12)
    until(lambda: read("desk/outcomes", depot="main")["total"] == 2)
    scores = read("desk/outcomes", depot="main")
    bread, cake = scores["rows"]
    assert bread["planner"] == {"quantity": 18, "missed": 0, "left": 2, "cost": 2}
    assert bread["system"] == {"quantity": 10, "missed": 6, "left": 0, "cost": 12}
    assert (cake["planner"]["left"], cake["system"]["left"], cake["system"]["cost"]) == (7, 4, None)
    assert (scores["verdicts"], scores["costed"]) == ({"better": 1, "worse": 1}, 1)
    assert read("desk")["period"] == str(day(DAYS + 1))
    assert read("desk", **round_)["is_over"]
    too_late = client.post("/api/events/approvals", json=round_)
    assert too_late.json()["problems"][0]["field"] == "period"
