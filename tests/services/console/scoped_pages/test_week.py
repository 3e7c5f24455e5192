"""The week and the purchases. Demand never varies, so every order is just that demand."""

import pytest
from playwright.sync_api import expect

from kit import day
from services.console.browsing import IN_A_BROWSER, MARKUP, assert_accessible, card, row
from shelfcast_console.reading.planned import plan_follower

pytestmark = IN_A_BROWSER


@pytest.fixture(scope="module")
def site(start_site):
    """Day 7 is open for most. `kiosk` has ended it, and so has its firm order for day 8."""
    with start_site(plan_ahead=2) as site:
        depots = {"high-street": "north", "market": "north", "kiosk": "north", "far": "south"}
        site.announce("sale-points", *({"sale_point": s, "depot": d} for s, d in depots.items()))
        site.announce("products", {"sku": "bread", "name": "=1+1"}, {"sku": "milk", "name": MARKUP})
        for name, units in {"high-street": 10, "market": 20, "kiosk": 5, "far": 100}.items():
            site.stack.trade(name, range(7), bread=units, milk=2)
        site.stack.driver.wait()
        site.stack.trade("kiosk", [7], bread=5, milk=2)
        site.stack.driver.wait()
        yield site


def bread(week):
    columns = [(c["period"], c["firm"], c["sale_points"]) for c in week["columns"]]
    return dict(zip(columns, week["rows"][0]["quantities"], strict=True))


EXPECTED = {
    (str(day(7)), True, 3): 35,
    (str(day(8)), True, 1): 5,
    (str(day(8)), False, 2): 30,
    (str(day(9)), False, 3): 35,
}


def test_a_plan_counts_only_until_its_sale_point_has_a_firm_order(site):
    assert site.stack.lines("planned-orders", "kiosk", 8, "quantity")["bread"] == 5
    week = site.read("baker", "week", depot="north")
    assert bread(week) == EXPECTED
    assert [column["quantity"] for column in week["columns"]] == [41, 7, 34, 41]
    assert [(line["sku"], line["total"]) for line in week["rows"]] == [("bread", 105), ("milk", 18)]


def test_the_plan_that_is_worked_out_on_request_has_the_same_totals(site):
    plan = site.read("viewer", "planned-orders", depot="north")
    assert plan["periods"][:2] == [str(day(8)), str(day(9))]
    assert plan["rows"][0]["quantities"][:2] == [30, 35]


def test_the_totals_follow_a_revised_plan(site):
    about = {"id": "fair", "author": "a", "sku": "bread", "sale_point": "market", "period": day(9)}
    site.read("baker", "week", depot="north")
    site.announce("estimates", about | {"quantity": 50})
    assert bread(site.read("baker", "week", depot="north"))[str(day(9)), False, 3] == 65
    site.announce("estimates", about | {"quantity": 50, "withdrawn": True})
    assert bread(site.read("baker", "week", depot="north")) == EXPECTED


def test_a_plan_that_is_not_published_is_worked_out_for_a_small_depot(site, console, monkeypatch):
    def week(client):
        return client.get("/api/week?depot=north").raise_for_status().json()

    unpublished = site.stack.settings.changed(plan_ahead=0)
    small = console(unpublished)
    later = {(str(day(offset)), False, 3): 35 for offset in range(10, 15)}
    assert bread(week(small)) == EXPECTED | later
    about = {"id": "late", "author": "a", "sku": "bread", "sale_point": "kiosk", "period": day(14)}
    site.announce("estimates", about | {"quantity": 15})
    assert bread(week(small))[str(day(14)), False, 3] == 45

    monkeypatch.setattr(plan_follower, "MOST_SERIES", 5)
    large = week(console(unpublished))
    assert not large["has_plan"]
    assert bread(large) == {column: units for column, units in EXPECTED.items() if column[1]}


@pytest.mark.parametrize("path", ["week", "week.csv", "week.xlsx", "purchases", "purchases.csv"])
def test_a_depot_has_only_its_own(site, path):
    assert site.status("baker", path, depot="north") == 200
    assert site.status("baker", path, depot="south") == 403
    assert site.status("clerk", path, depot="north") == 403


def test_the_download_tells_firm_from_planned_and_holds_no_formula(site):
    lines = site.client("baker").get("/api/week.csv?depot=north").text.splitlines()
    periods = "2026-03-09 firm,2026-03-10 firm,2026-03-10 planned,2026-03-11 planned"
    assert lines[:2] == [
        f"\ufeffsku,name,family,{periods},total",
        "bread,'=1+1,general,35,5,30,35,105",
    ]


def test_read_the_week_print_it_and_buy_by_it(site, open_as):
    page = open_as("viewer", "/week?depot=north", width=390)
    loaves = ["=1+1bread", "35", "5", "30", "35", "105"]
    expect(row(page, "Units by product", "bread").get_by_role("cell")).to_have_text(loaves)
    headers = page.get_by_role("columnheader")
    expect(headers.nth(2)).to_have_text("Tue 10 MarFirm1 sale point")
    expect(headers.nth(4)).to_have_text("Wed 11 MarPlanned")
    expect(row(page, "Units by product", "milk")).to_contain_text(MARKUP)
    expect(row(page, "Units by product", "All products").get_by_role("cell").last).to_have_text(
        "123"
    )
    assert_accessible(page)
    assert page.evaluate("document.documentElement.scrollWidth") <= 390

    page.get_by_role("link", name="Print").click()
    expect(page.get_by_text("Mon 9 Mar 2026 to Wed 11 Mar 2026")).to_be_visible()
    expect(row(page, "Units by product", "bread").get_by_role("cell")).to_have_text(loaves)

    page.goto("/week?depot=south&view=purchases")
    expect(page.get_by_text("no product has a supplier")).to_be_visible()
    flour = {"sku": "bread", "supplier": "Ovens", "supplier_pack": 30}
    site.announce("products", flour, {"sku": "milk", "supplier": "Dairy", "supplier_lead_time": 1})
    site.stack.trade("far", [7], bread=100, milk=2)
    site.stack.driver.wait()
    site.stack.trade("far", [8], bread=100, milk=2)
    expect(row(page, "Ovens", "bread").first.get_by_role("cell")).to_contain_text(
        ["bread", "120", "Wed 11 Mar", "Wed 11 Mar"]
    )
    expect(card(page, "Dairy").get_by_role("row")).to_contain_text(
        ["Product", "Wed 11 MarThu 12 Mar", "Tue 10 MarplacedWed 11 Mar"]
    )
    assert_accessible(page)
    lines = site.client("viewer").get("/api/purchases.csv?depot=south&supplier=Ovens").text
    assert lines.splitlines()[1:] == ["Ovens,bread,,2026-03-11,2026-03-11,False,120,100.0,0.0,0.0"]
