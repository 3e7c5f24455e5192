"""What the routes say, against the topics and the simulator."""

import csv
import io
import zipfile
from datetime import date
from math import prod

import numpy as np
import polars as pl
import pytest

from shelfcast.contracts import topics
from shelfcast.engine.observations.observation import TotalRow
from shelfcast_console.reading import sale_point_sample

pytestmark = pytest.mark.servers


@pytest.mark.parametrize("offset", [0, -3])
@pytest.mark.parametrize(
    ("topic", "sale_point"),
    [("forecasts", "shop-000"), ("forecasts", "*"), ("orders", "kiosk-002")],
)
def test_forecasts_and_orders_are_the_topics_messages(world, read, topic, sale_point, offset):
    world.driver.wait()
    day = world.day(offset)
    answer = read(f"/api/{topic}", sale_point=sale_point, period=day)
    assert answer == world.latest(topic, sale_point, day)


@pytest.mark.parametrize(
    ("url", "status", "words"),
    [
        ("/api/orders?sale_point=nowhere", 404, "nowhere"),
        ("/api/orders?sale_point=shop-000&period=2030-01-01", 404, "latest is for 2026-03-04"),
        ("/api/orders?sale_point=shop-000&period=soon", 422, "`period`"),
        ("/api/orders?sale_point=shop-000&period=0001-01-01", 422, "`period`"),
        ("/api/forecasts", 422, "`sale_point`"),
        ("/api/products?sort=colour", 422, "choose from sku"),
        ("/api/product?sku=nothing", 404, "nothing"),
        ("/api/clusters?count=99", 422, "into 99 clusters"),
    ],
)
def test_a_bad_question_is_told_why(planner, url, status, words):
    answer = planner.get(url)
    assert answer.status_code == status
    assert words in answer.json()["error"]


def test_todays_shares_are_those_of_the_reports(world, read):
    shown = {day["period"]: day for day in read("/api/today")["periods"]}[world.day(-4)]
    reports = world.traded[date.fromisoformat(world.day(-4)).toordinal()]
    totals = np.hstack([report.totals for report in reports])
    delivered, returned = totals[[TotalRow.DELIVERED, TotalRow.RETURNED]]
    assert shown["sold"] == delivered.sum() - returned.sum()
    assert shown["returns"] == pytest.approx(returned.sum() / delivered.sum())
    assert shown["sell_outs"] == pytest.approx((returned == 0)[delivered > 0].mean())


def test_a_sale_point_that_has_not_closed_is_listed(world, read):
    listed = {row["sale_point"]: row["last_reported"] for row in read("/api/unreported")["rows"]}
    assert listed[world.late] == world.day(-2)
    assert listed.keys() & set(world.network.sale_points) == {world.late}


def test_lists_are_searched_sorted_and_paged(read):
    means = sorted(row["mean"] for row in read("/api/products", q="DAILIES-")["rows"])
    page = read("/api/products", q="dailies-", sort="-mean", size=2, page=2)
    assert (page["total"], [row["mean"] for row in page["rows"]]) == (3, means[:1])


@pytest.mark.parametrize("sale_point", ["shop-000", "*"])
def test_a_products_past_is_what_sold(world, read, sale_point):
    network = world.network
    answer = read("/api/product", sku="dailies-001", sale_point=sale_point)
    rows = {row["period"]: row for row in answer["rows"]}

    def demand(offset):
        everything = network.demand(date.fromisoformat(world.day(offset)).toordinal())
        return everything[: None if sale_point == "*" else 1, network.skus == "dailies-001"].sum()

    assert rows[world.day(-20)]["demand"] == demand(-20)
    assert rows[world.day()]["last_year"] == demand(-364)
    why = answer["why"]
    assert why["level"] * prod(why["factors"].values()) == pytest.approx(why["mean"])


def test_a_products_next_period_is_what_was_published(world, read):
    line = world.line("forecasts", "shop-004", world.day(), "dailies-001")
    rows = read("/api/product", sku="dailies-001", sale_point="shop-004")["rows"]
    row = next(row for row in rows if row["ahead"])
    for name in ("mean", "q10", "q90"):
        assert row[name] == line[name]
    assert row["gross_profit"] == pytest.approx(line["mean"] * (2 - 0.5), abs=0.01)


def test_a_what_if_changes_nothing_and_comes_true_when_saved(world, planner):
    where = "shop-006", world.day(), "dailies-002"

    def published():
        mean = world.line("forecasts", *where)["mean"]
        order = world.line("orders", *where)
        return pytest.approx((mean, order["quantity"]), abs=0.001)

    before = published()
    sent = world.count(*topics.ALL)
    question = {"sku": where[2], "sale_point": where[0], "price": 1.6, "promotion": "offer"}
    answer = planner.post("/api/what-if", json=question).json()
    current, changed = ((answer[p]["demand"], answer[p]["order"]) for p in ("current", "changed"))
    assert world.count(*topics.ALL) == sent
    assert current == before
    assert changed[0] > 1.2 * current[0]
    planner.post("/api/events/campaigns", json=answer["campaign"])
    assert changed == published()


def test_a_what_if_knows_the_lead_time(world, planner):
    place = {"sale_point": "kiosk-005", "depot": "south", "region": "Coast", "city": "Sudham"}
    planner.post("/api/events/sale-points", json=place | {"lead_time": 2})
    order = world.line("orders", "kiosk-005", world.day(2), "dailies-001")
    question = {"sku": "dailies-001", "sale_point": "kiosk-005", "to": world.day(2)}
    periods = planner.post("/api/what-if", json=question).json()["periods"]
    planner.post("/api/events/sale-points", json=place)
    assert [period["current"]["order"] for period in periods] == [None, None, order["quantity"]]


def test_a_what_if_aims_at_a_target_of_returns_as_the_dispatcher_does(world, planner):
    planner.post("/api/events/depots", json={"depot": "south", "target_returns": 0.02})
    skus = [sku for sku in world.network.skus if sku.startswith(("bread", "dailies"))]
    ordered = [world.line("orders", "shop-003", world.day(), sku)["quantity"] for sku in skus]
    questions = [{"sku": sku, "sale_point": "shop-003"} for sku in skus]
    supposed = [planner.post("/api/what-if", json=q).json()["current"]["order"] for q in questions]
    planner.post("/api/events/depots", json={"depot": "south"})
    assert supposed == ordered


@pytest.mark.parametrize(
    ("change", "field"),
    [
        ({"price": -1}, "price"),
        ({"sku": "nothing"}, "sku"),
        ({"sale_point": "nowhere"}, "sale_point"),
        ({"from": "2026-01-01"}, "from"),
        ({"to": "2027-01-01"}, "to"),
    ],
)
def test_a_bad_what_if_names_the_field(planner, change, field):
    answer = planner.post("/api/what-if", json={"sku": "bread-000"} | change)
    assert (answer.status_code, answer.json()["problems"][0]["field"]) == (422, field)


def test_a_sample_stands_for_the_network(world, planner, console, monkeypatch):
    question = {"sku": "dailies-001", "price": 1.6, "promotion": "offer"}
    whole = planner.post("/api/what-if", json=question).json()
    monkeypatch.setattr(sale_point_sample, "MOST_SERIES", 0)
    part = console(world.stack.settings).post("/api/what-if", json=question).json()
    assert (whole["sampled"], part["sampled"]) == (None, sale_point_sample.FEWEST_SALE_POINTS)
    assert part["changed"] == pytest.approx(whole["changed"], rel=0.15)


def test_exports_hold_the_orders_and_run_no_formula(world, planner, read):
    names = {"magazines-000": "=1+1", "magazines-001": "{=1+1}"}
    products = [
        {"sku": s, "name": n, "family": "magazines", "minimum": 1} for s, n in names.items()
    ]
    planner.post("/api/events/products", json=products)
    world.driver.wait()
    round_ = {"depot": "north", "period": world.day()}
    total = sum(line["quantity"] for line in read("/api/manifests", **round_)["lines"])
    assert read("/api/depot", **round_)["quantity"] == total

    text = planner.get("/api/depot/picking.csv", params=round_).content.decode("utf-8-sig")
    rows = list(csv.DictReader(io.StringIO(text)))
    assert sum(int(row["quantity"]) for row in rows) == total
    assert {row["name"] for row in rows if row["sku"] == "magazines-000"} == {"'=1+1"}

    workbook = planner.get("/api/depot/picking.xlsx", params=round_).content
    for number, sheet in enumerate(pl.read_excel(workbook, sheet_id=0).values(), 1):
        assert sheet["quantity"].sum() == total
        assert set(names.values()) <= set(sheet["name"])
        xml = zipfile.ZipFile(io.BytesIO(workbook)).read(f"xl/worksheets/sheet{number}.xml")
        assert b"<f" not in xml


def test_the_regression_finds_the_simulated_saturday(read):
    fit = read("/api/models/regression", family="bread")["fit"]
    assert fit["coefficients"]["sat"]["value"] == pytest.approx(np.log(1.6 / 0.87), abs=0.2)


def test_the_description_covers_bodies_and_answers(clients):
    document = clients[None].get("/openapi.json").json()
    schemas = document["components"]["schemas"]
    references = set(clients[None].get("/openapi.json").text.split('"#/components/schemas/')[1:])
    assert {text.partition('"')[0] for text in references} <= schemas.keys()
    assert set(schemas["Sale"]["required"]) == {"id", "sale_point", "sku", "at", "quantity"}
    answer = document["paths"]["/api/orders"]["get"]["responses"]["200"]
    assert answer["content"]["application/json"]["schema"]["$ref"].endswith("Order")
