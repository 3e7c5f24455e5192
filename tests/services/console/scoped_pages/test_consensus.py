"""Shared planning. The model expects 100 loaves, and a lone new partner weighs 0.2."""

import pytest
from playwright.sync_api import expect

from kit import day
from services.console.browsing import IN_A_BROWSER, MARKUP, assert_accessible, card, press, row

pytestmark = IN_A_BROWSER

BREAD = {"sku": "bread", "sale_point": "high-street"}
TABLE = "Figures and weights"


def estimate(author, offset, quantity, **more):
    about = {"id": f"{author}/{offset}", "author": author, "period": day(offset)}
    return BREAD | about | {"quantity": quantity, "kind": "partner"} | more


@pytest.fixture(scope="module")
def site(start_site):
    """Day 7 is the next."""
    with start_site() as site:
        site.announce("products", {"sku": "bread", "price": 2.3456, "cost": 1.2345})
        for name in ("high-street", "kiosk"):
            site.stack.trade(name, range(7), bread=100)
        site.stack.driver.wait()
        site.announce(
            "estimates",
            estimate("mill", 9, 110),
            estimate("rival", 9, 137, reason=MARKUP),
            estimate("rival", 10, 300, sale_point=None),
            estimate("mill", 11, 120),
            estimate("rival's planner", 11, 60, kind="override"),
            estimate("mill", 12, 90, sale_point="kiosk"),
        )
        yield site


def on_day(site, user, offset, **asked):
    return site.read(user, "consensus", **BREAD | asked)["periods"][offset - 7]


def test_a_planner_sees_each_figure_and_the_weights_give_the_forecast(site):
    period = on_day(site, "planner", 9)
    figures = {each["partner"]: (each["quantity"], each["weight"]) for each in period["figures"]}
    weight = pytest.approx(2 / 15)
    assert figures == {"mill": (110, weight), "rival": (137, weight)}
    assert (period["model"], period["model_weight"]) == pytest.approx((100, 11 / 15))
    assert period["forecast"] == pytest.approx(100 + 2 / 15 * (10 + 37))
    assert period["draft"] is None


def test_a_figure_for_the_network_shows_whole_there_and_as_a_part_elsewhere(site):
    whole = on_day(site, "planner", 10, sale_point="*")
    assert (whole["model"], whole["figures"][0]["quantity"]) == (200, 300)
    assert whole["forecast"] == pytest.approx(220)
    (part,) = on_day(site, "planner", 10)["figures"]
    assert (part["quantity"], part["for_network"]) == (150, True)
    assert not on_day(site, "planner", 11, sale_point="*")["overridden"]


def test_a_partner_learns_nothing_of_others_nor_of_prices(site):
    period = on_day(site, "mill", 9, partner="rival")
    assert [each["partner"] for each in period["figures"]] == ["mill"]
    assert period["others_weight"] == pytest.approx(2 / 15)
    assert period["draft"]["id"] == "mill/9"
    listed = site.read("mill", "consensus/figures")["rows"]
    assert [(each["period"], each["quantity"]) for each in listed] == [
        (str(day(9)), 110),
        (str(day(11)), 120),
    ]
    for path in ("consensus", "consensus/figures", "consensus/products"):
        text = site.client("mill").get(f"/api/{path}", params=BREAD).raise_for_status().text
        assert [
            word for word in ("rival", "137", "kiosk", "2.3456", "1.2345") if word in text
        ] == []


@pytest.mark.parametrize("path", ["consensus", "consensus/products"])
def test_a_partner_has_only_its_own_sale_points(site, path):
    for place in ({"sale_point": "kiosk"}, {"sale_point": "*"}, {}):
        assert site.status("mill", path, sku="bread", **place) == 403
    assert site.status("clerk", path, **BREAD) == 403


def test_without_sign_in_a_planner_may_enter_for_a_partner(site, console):
    answer = console(site.stack.settings).get("/api/consensus", params=BREAD | {"partner": "new"})
    draft = answer.json()["periods"][0]["draft"]
    assert (draft["id"], draft["author"]) == ("bread/2026-03-09/high-street/new", "new")
    assert on_day(site, "planner", 7, partner="new")["draft"] is None


def test_a_partner_gives_changes_and_withdraws_a_figure(site, open_as):
    def published():
        return site.stack.lines("forecasts", "high-street", 7, "mean")["bread"]

    page = open_as("mill", "/consensus", width=390)
    assert_accessible(page)
    card(page, "Choose a product at high-street").get_by_role("link", name="bread").click()
    expect(row(page, TABLE, "Fri 13 Mar").get_by_role("cell").last).to_have_text("60Overridden")
    monday = row(page, TABLE, "Mon 9 Mar").get_by_role("cell")
    for figure, forecast in ((150, 110), (125, 105)):
        page.get_by_label("Figure for Mon 9 Mar").fill(str(figure))
        page.keyboard.press("Enter")
        expect(monday).to_have_text(
            [
                "Mon 9 Mar",
                "100weight 80%",
                "Withdrawweight 20%",
                "\N{EN DASH}",
                str(forecast),
            ]
        )
        assert published() == forecast
    assert_accessible(page)
    assert page.evaluate("document.documentElement.scrollWidth") <= 390

    press(page, "Withdraw Mon 9 Mar")
    expect(monday.last).to_have_text("100")
    assert published() == 100
    sent = site.stack.read("estimates", period=day(7))
    assert [each["id"] for each in sent] == ["bread/2026-03-09/high-street/mill"] * 3


def test_a_planner_finds_the_figures_and_has_no_form_for_them(open_as):
    page = open_as("planner", "/consensus")
    row(page, "Partners' figures", "137").get_by_role("link").click()
    expect(page.get_by_role("columnheader")).to_have_text(
        ["Period", "Model", "mill", "rival", "Forecast"]
    )
    expect(row(page, TABLE, "Wed 11 Mar")).to_contain_text(f"137weight 13%{MARKUP}")
    expect(page.locator("main form")).to_have_count(0)
