"""A shop's page, and what its entries do to the observations."""

from datetime import UTC, datetime

import pytest
from playwright.sync_api import expect

import shelfcast_ledger
from kit import day, sale, until
from services.console.browsing import IN_A_BROWSER, MARKUP, assert_accessible, figure, press, row
from shelfcast.runtime.stages import wall_clock

pytestmark = IN_A_BROWSER

PHONE = 360
ENTRIES = f"/shop?sale_point=high-street&view=entries&period={day(6)}"


@pytest.fixture(scope="module")
def site(start_site):
    """Day 7 is open. `kiosk` has no till."""
    with start_site() as site:
        site.announce("products", {"sku": "rolls", "name": MARKUP})
        site.stack.trade("high-street", range(7), bread=10, cake=4, milk=6, rolls=20)
        about = {"id": "1", "sale_point": "kiosk", "sku": "paper", "period": day(6)}
        site.stack.send("deliveries", about | {"quantity": 9})
        site.stack.close("kiosk", 6)
        site.stack.driver.wait()
        yield site


def observed(site, sku, field, sale_point="high-street"):
    return site.stack.lines("observations", sale_point, 6, field)[sku]


def enter(page, label, units):
    page.get_by_label(label, exact=True).fill(str(units))
    page.keyboard.press("Enter")


def assert_fits(page):
    assert_accessible(page)
    overflows = "[document.documentElement, ...document.querySelectorAll('.scroll')]"
    assert page.evaluate(f"{overflows}.every(each => each.scrollWidth <= each.clientWidth)")


def test_follow_the_day_from_before_its_first_sale(site, open_as):
    page = open_as("clerk", "/shop", PHONE)
    expect(page.get_by_text("Mon 9 Mar 2026 · no sale yet")).to_be_visible()
    expect(page.locator(".figure strong")).to_have_text(["0", "\N{EN DASH}", "40"])
    expect(row(page, "By product", "rolls")).to_contain_text(MARKUP)

    site.stack.send("sales", sale("high-street", 7, "bread", 7, sold_out=True))
    expect(figure(page, "Sold")).to_have_text("7")
    expect(row(page, "Selling out", "bread")).to_contain_text("Sold out")
    site.stack.driver.wait()
    nowcast = site.read("clerk", "nowcasts", sale_point="high-street")["lines"]
    expect(figure(page, "Heading for")).to_have_text(f"{sum(n['mean'] for n in nowcast):.0f}")
    assert_fits(page)

    page.get_by_role("link", name="Delivery").click()
    expect(page.get_by_text("Tue 10 Mar 2026 · 40 units")).to_be_visible()
    expect(page.get_by_text("Planned, and may still change")).to_be_visible()
    expect(row(page, "Next delivery", "cake").get_by_role("cell")).to_have_text(["cake", "4"])


def test_returns_count_once_whatever_is_lost_and_whoever_else_reports_them(site, open_as):
    by_depot = {"id": "van", "sale_point": "high-street", "sku": "bread", "period": day(6)}
    site.announce("returns", by_depot | {"quantity": 2})
    page = open_as("clerk", ENTRIES, PHONE)
    expect(page.get_by_label("Returned: bread")).to_have_value("2")

    def lose_the_answer(route):
        route.fetch()
        route.abort()

    page.route("**/api/events/returns", lose_the_answer, times=1)
    enter(page, "Returned: bread", 5)
    expect(page.get_by_label("Returned: cake")).to_be_focused()
    expect(row(page, "Returns", "bread").get_by_role("alert")).to_contain_text("not answering")
    page.get_by_label("Returned: cake").fill("1")
    page.get_by_label("Save: bread").dblclick()
    expect(page.get_by_label("Undo: bread")).to_be_visible()
    assert observed(site, "bread", "returned") == 5
    expect(page.get_by_label("Returned: cake")).to_have_value("1")
    assert_fits(page)
    assert page.get_by_label("Save: bread").bounding_box()["height"] >= 44

    enter(page, "Returned: bread", 1)
    expect(page.get_by_role("status")).to_have_text("bread: 1 returned.")
    assert observed(site, "bread", "returned") == 1
    press(page, "Undo: bread")
    expect(page.get_by_label("Returned: bread")).to_have_value("2")
    assert observed(site, "bread", "returned") == 2
    assert site.stack.read("exceptions", kind="conflicting-repeat") == []


def test_count_mark_a_sell_out_and_take_a_sale_back(site, open_as):
    page = open_as("clerk", f"{ENTRIES}&kind=stock", PHONE)
    for units in (30, 3):
        enter(page, "On hand: milk", units)
        expect(page.get_by_role("status")).to_have_text(f"milk: {units} on hand.")
    assert observed(site, "milk", "stock") == 3

    page.get_by_role("link", name="Sold out").click()
    press(page, "Sold out: cake")
    expect(page.get_by_label("Undo: cake")).to_be_focused()
    assert (observed(site, "cake", "sold_out"), observed(site, "cake", "sold")) == (True, 4)
    page.keyboard.press("Enter")
    expect(page.get_by_label("Sold out: cake")).to_be_visible()
    assert observed(site, "cake", "sold_out") is False

    page.get_by_role("link", name="Refund").click()
    expect(page.get_by_label("Taken back: milk")).to_have_attribute("max", "6")
    for units in (5, 2):
        enter(page, "Taken back: milk", units)
        expect(row(page, "Refund", "milk")).to_contain_text(
            f"{6 - units} sold · {units} taken back"
        )
    assert observed(site, "milk", "sold") == 4


def test_without_a_till_returns_of_nothing_are_the_sell_out(site, open_as):
    page = open_as("planner", f"/shop?sale_point=kiosk&view=entries&period={day(6)}&kind=sell-out")
    expect(page.get_by_text("enter returns of 0")).to_be_visible()
    page.get_by_role("link", name="Returns").click()
    enter(page, "Returned: paper", 0)
    expect(page.get_by_label("Undo: paper")).to_be_visible()
    assert [observed(site, "paper", field, "kiosk") for field in ("sold", "sold_out")] == [9, True]


def test_a_viewer_chooses_a_sale_point_and_gets_no_form(open_as):
    page = open_as("viewer", "/shop", PHONE)
    page.get_by_role("link", name="high-street").click()
    page.get_by_role("link", name="Entries").click()
    expect(row(page, "Returns", "milk").get_by_role("cell").last).to_have_text("\N{EN DASH}")
    expect(page.locator("main form")).to_have_count(0)


@pytest.mark.parametrize("path", ["shop", "shop/delivery", "shop/entries", "shop/entry"])
def test_a_shop_has_only_its_own(site, path):
    about = {"sku": "bread", "period": str(day(7))}
    assert site.status("clerk", path, sale_point="high-street", **about) == 200
    assert site.status("clerk", path, sale_point="kiosk", **about) == 403
    assert site.status("mill", path, sale_point="high-street", **about) == 403
    assert site.status("viewer", path, sale_point="high-stret", **about) == 404


@pytest.mark.parametrize("offset", [8, -29])
def test_only_a_period_that_the_ledger_would_take_has_entries(site, offset):
    asked = {"sale_point": "high-street", "period": str(day(offset))}
    answer = site.client("clerk").get("/api/shop/entries", params=asked)
    assert answer.status_code == 422
    assert (
        answer.json()["error"] == "`period`: only those from 2026-02-02 to 2026-03-09 take entries"
    )


def test_an_entry_has_the_shops_own_time_and_is_corrected_on_another_day(start_site, monkeypatch):
    def set_clock(offset, hour):
        now = datetime(2026, 3, 2 + offset, hour, tzinfo=UTC)
        monkeypatch.setattr(wall_clock, "seconds", now.timestamp)

    def take_back(units):
        asked = {"sale_point": "high-street", "sku": "bread", "period": str(day(7))}
        refund = site.read("clerk", "shop/entry", **asked)["refund"] | {"quantity": -units}
        site.client("clerk").post("/api/events/sales", json=refund).raise_for_status()
        return refund["at"], site.read("clerk", "shop/entry", **asked)["line"]["sold"]

    set_clock(6, 23)  # Sunday in Greenwich, and Monday in Tokyo
    with start_site(stages=shelfcast_ledger.STAGES, clock="wall", period="week") as site:
        site.stack.send("sale-points", {"sale_point": "high-street", "timezone": "Asia/Tokyo"})
        until(lambda: site.status("clerk", "shop", sale_point="high-street") == 200)
        site.stack.send("sales", sale("high-street", 7, "bread", 50, at=f"{day(7)}T07:00:00"))
        assert take_back(30) == ("2026-03-09T08:00:00", 20)
        set_clock(9, 12)
        assert take_back(40) == ("2026-03-09T08:00:00", 10)
        assert site.read("clerk", "shop", sale_point="high-street")["period"] == "2026-03-09"
