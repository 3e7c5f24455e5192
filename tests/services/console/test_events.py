"""Events sent over HTTP: what is published, and what is refused as the ledger would refuse it."""

import json
import threading
from datetime import date, timedelta

import pytest

from kit import Deployment
from shelfcast.contracts import topics
from shelfcast_console.web.handler_inputs import MOST_BYTES
from shelfcast_ledger import PlanGateStage

pytestmark = pytest.mark.servers

SALE = {"id": "1", "sale_point": "stall", "sku": "007", "at": "2026-03-04T10:00:00", "quantity": 2}


def test_sales_and_closes_over_http_become_an_order(world, clients, read):
    till = clients["till"]
    days = [world.day(-2), world.day(-1)]
    sales = [SALE | {"sale_point": "cart", "at": f"{day}T10:00:00", "quantity": 9} for day in days]
    answer = till.post("/api/events/sales", json=sales)
    assert (answer.status_code, answer.json()) == (202, {"accepted": 2})
    closes = [{"sale_point": "cart", "period": day} for day in days]
    assert till.post("/api/events/closes", json=closes).status_code == 202

    assert [world.line("observations", "cart", day, "007")["sold"] for day in days] == [9, 9]
    (line,) = read("/api/orders", sale_point="cart", period=world.day())["lines"]
    assert line["sku"] == "007"
    assert line["quantity"] >= 5


def test_kafka_has_the_event_as_it_was_sent_by_the_time_of_the_answer(world, planner):
    before = world.count("sales")
    sale = SALE | {"till_number": 4}
    assert planner.post("/api/events/sales", json=sale).status_code == 202
    assert world.count("sales") == before + 1
    assert sale in world.messages("sales")


@pytest.mark.parametrize(
    ("bad", "field", "cause"),
    [
        (SALE | {"quantity": "two"}, "quantity", "Expected `float`"),
        (SALE | {"quantity": float("nan")}, "quantity", "not a number"),
        (SALE | {"at": "1901-01-01T00:00:00"}, "at", "before 1970"),
        (SALE | {"sale_point": "*"}, "sale_point", "whole network"),
        ({k: v for k, v in SALE.items() if k != "sku"}, "sku", "missing"),
        (7, None, "Expected `object`"),
    ],
)
def test_one_bad_event_refuses_the_whole_list(world, planner, bad, field, cause):
    before = world.count("sales")
    answer = planner.post("/api/events/sales", content=json.dumps([SALE, bad, SALE]))
    (problem,) = answer.json()["problems"]
    assert (answer.status_code, problem["event"], problem["field"]) == (422, 1, field)
    assert cause in problem["cause"]
    assert world.count("sales") == before


@pytest.mark.parametrize("body", [b"", b"{", b"[{", b"\xff", b"null", b"[" * 100_000], ids=len)
@pytest.mark.parametrize("path", ["events/sales", "events/estimates", "what-if", "session"])
def test_what_is_no_json_object_is_bad_input(planner, path, body):
    assert planner.post(f"/api/{path}", content=body).status_code == 422


@pytest.mark.parametrize(
    ("topic", "event", "field"),
    [
        ("products", {"sku": "x", "policy": "guess"}, "policy"),
        ("products", {"sku": "x", "replaces": "x"}, "replaces"),
        ("sale-points", {"sale_point": "x", "country": "Atlantis"}, "country"),
        ("resolutions", {"id": "nothing", "outcome": "accepted"}, "id"),
        ("estimates", {"id": "e", "sku": "x", "period": "2026-01-05", "quantity": 1}, "period"),
    ],
)
def test_what_would_become_a_dead_letter_is_refused_at_once(clients, topic, event, field):
    answer = clients["master"].post(f"/api/events/{topic}", json=event)
    assert (answer.status_code, answer.json()["problems"][0]["field"]) == (422, field)


@pytest.mark.parametrize("topic", ["orders", "models", topics.CATALOG_LOG, "nonsense"])
def test_only_input_topics_take_events(clients, topic):
    assert clients["master"].post(f"/api/events/{topic}", json=SALE).status_code == 404


def test_the_size_limit_is_exact_and_holds_without_a_stated_length(world, planner):
    fitting = json.dumps(SALE).encode().ljust(MOST_BYTES)
    assert planner.post("/api/events/sales", content=fitting).status_code == 202
    before = world.count("sales")
    assert planner.post("/api/events/sales", content=fitting + b" ").status_code == 413
    assert planner.post("/api/events/sales", content=iter([fitting, b" "])).status_code == 413
    assert world.count("sales") == before


def test_undo_restores_the_version_before_and_then_withdraws(world, planner):
    about = {"id": "u", "sku": "pastries-002", "period": world.day(), "sale_point": "shop-003"}

    def mean():
        return world.line("forecasts", "shop-003", world.day(), "pastries-002")["mean"]

    original = mean()
    planner.post("/api/events/estimates", json=[about | {"quantity": q} for q in (40, 50)])
    assert mean() == 50
    planner.post("/api/undo", json={"id": "u"})
    assert mean() == 40
    planner.post("/api/undo", json={"id": "u"})
    assert mean() == original


def test_the_product_shows_locks_and_weights_and_an_undo_leaves_a_partner_its_figure(
    world, planner, clients, read
):
    where = {"sku": "pastries-001", "sale_point": "shop-004"}
    about = where | {"period": world.day(3), "quantity": 40}
    stages = [about | {"id": stage, "stage": stage} for stage in ("review", "final")]
    figures = [about | {"id": "p", "kind": "partner", "quantity": units} for units in (40, 50)]
    clients["master"].post("/api/events/estimates", json=stages + figures).raise_for_status()
    world.driver.wait()
    refused = planner.post("/api/undo", json={"id": "review"})
    assert "locked by the final one" in refused.json()["problems"][0]["cause"]
    planner.post("/api/undo", json={"id": "p"}).raise_for_status()
    world.driver.wait()
    sheet = read("/api/product", **where)
    assert sheet["locked"] == {"review": "final"}
    assert sheet["partner_weights"] == {world.day(3): {"master-1": pytest.approx(0.2)}}


def new_product(sku, analogue):
    return {"sku": sku, "analogues": [{"sku": analogue, "scores": [5, 5, 5, 5]}]}


def test_an_analogue_that_the_gate_would_not_know_is_refused(world, planner):
    before = world.count("products")
    for analogue in ("never-sold", "rye"):
        answer = planner.post("/api/events/products", json=new_product("rye", analogue))
        assert (answer.status_code, answer.json()["problems"][0]["field"]) == (422, "analogues")
        assert f"{analogue!r} is no other known SKU" in answer.json()["error"]
    assert world.count("products") == before


def test_an_analogue_that_was_sent_just_before_is_accepted_by_both(world, planner):
    def launch(analogue):
        return new_product(f"like-{analogue}", analogue)

    world.driver.wait()
    refused = world.count("dead-letters")
    requests = [
        ("products", [{"sku": "same-request"}, launch("same-request")]),
        ("products", {"sku": "described"}),
        ("products", launch("described")),
        ("sales", SALE | {"id": "only-sold", "sku": "only-sold"}),
        ("products", launch("only-sold")),
    ]
    for topic, events in requests:
        assert planner.post(f"/api/events/{topic}", json=events).status_code == 202
    world.driver.wait()
    assert world.count("dead-letters") == refused


def test_a_plan_may_rely_on_master_data_that_the_gate_has_yet_to_pass(console, servers, tmp_path):
    approval = {"depot": "hills", "period": str(date.today() + timedelta(2)), "author": "planner"}
    with Deployment(servers, tmp_path, stages=[]) as stack:
        stack.send("sale-points", {"sale_point": "stall", "depot": "hills"})
        planner = console(stack.settings)
        stack.stages = [PlanGateStage]
        late_start = threading.Timer(2, stack.start)
        late_start.start()
        answer = planner.post("/api/events/approvals", json=approval)
        late_start.join()
    assert answer.status_code == 202


@pytest.fixture(scope="module")
def wall_clock_services(world, tmp_path_factory):
    """Services on the wall clock that have had no close, so only the time can end a period."""
    folder = tmp_path_factory.mktemp("wall-clock")
    with Deployment(world.stack.settings, folder, clock="wall", partitions=1) as deployment:
        yield deployment


def override(days_from_today, **more):
    period = date.today() + timedelta(days_from_today)
    about = {"id": str(period), "author": "planner-1", "sku": "bun", "period": str(period)}
    return about | {"quantity": 5} | more


@pytest.mark.parametrize(
    ("topic", "event", "field", "cause"),
    [
        (
            "products",
            new_product("rye", "spelt"),
            "analogues",
            "no other known",
        ),
        ("estimates", override(-2), "period", "is over"),
        ("estimates", override(-3, sale_point="stall"), "period", "is over"),
    ],
    ids=["unknown analogue", "past override for the network", "past override for a sale point"],
)
def test_the_console_refuses_what_the_gate_refuses_in_the_same_words(
    wall_clock_services, console, topic, event, field, cause
):
    services = wall_clock_services
    published = services.read(topic)
    answer = console(services.settings).post(f"/api/events/{topic}", json=event)
    assert answer.status_code == 422
    assert services.read(topic) == published

    services.send(topic, event)
    (dead_letter,) = services.read("dead-letters", payload=json.dumps(event))
    assert cause in dead_letter["error"]
    (problem,) = answer.json()["problems"]
    assert problem["field"] == field
    assert problem["cause"] == f"`{field}`: {dead_letter['error']}"


def test_an_override_ahead_of_the_wall_clock_is_accepted_by_both(wall_clock_services, console):
    services = wall_clock_services
    event = override(2)
    refused = services.read("dead-letters")
    assert console(services.settings).post("/api/events/estimates", json=event).status_code == 202
    assert len(services.read("estimates", id=event["id"])) == 1
    assert services.read("dead-letters") == refused
