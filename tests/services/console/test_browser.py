"""A planner's work, in Chromium, against the real stack."""

import json
import re
from urllib.parse import urlencode

import msgspec
import pytest
from playwright.sync_api import expect

from services.console.browsing import (
    IN_A_BROWSER,
    MARKUP,
    assert_accessible,
    card,
    figure,
    press,
    row,
    wait_until_drawn,
)
from shelfcast.contracts.events import Sale

pytestmark = IN_A_BROWSER


def test_find_a_product_try_a_price_override_and_see_the_order_change(world, visit):
    where = "shop-000", world.day(), "bread-001"
    before = world.line("orders", *where)["quantity"]
    depot = visit(f"/depot?depot=north&period={world.day()}&sale_point=shop-000", "viewer")
    line = row(depot, "Order for shop-000", "bread-001")
    ordered = line.get_by_role("cell").last
    expect(ordered).to_have_text(str(before))

    page = visit("/")
    page.keyboard.type("/bread 001\n")
    expect(card(page, "Range").get_by_role("link")).to_have_text(["bread-001"])
    page.get_by_role("link", name="bread-001").click()
    expect(page.get_by_role("heading", name="bread-001")).to_be_visible()
    page.get_by_label("Sale point").fill("shop-000")
    page.keyboard.press("Enter")
    expect(page.get_by_text("shop-000 · bread")).to_be_visible()

    page.get_by_role("main").get_by_role("link", name="What if").click()
    expect(figure(page, "Order")).to_have_text(str(before))
    page.get_by_label("Price").fill("2.4")
    page.get_by_label("Promotion").fill("offer")
    press(page, "Compare")
    expect(card(page, "Save")).to_be_visible()
    assert int(figure(page, "Order").inner_text()) > before
    assert world.line("orders", *where)["quantity"] == before

    page.get_by_role("link", name="Product page").click()
    page.get_by_label("Demand", exact=True).fill("300")
    page.get_by_label("Stage").select_option("final")
    press(page, "Override")
    expect(row(page, "Estimates", "planner-1")).to_contain_text("Final")
    after = world.line("orders", *where)["quantity"]
    assert after >= 300
    expect(ordered).to_have_text(str(after))  # with no reload
    expect(line).to_contain_text("on the demand that planner-1 set")

    page.get_by_role("button", name="Undo").click()
    expect(ordered).to_have_text(str(before))


@pytest.mark.parametrize(("kind", "sku"), [("campaign", "bread-000"), ("estimate", "bread-002")])
def test_a_saved_what_if_becomes_the_forecast(world, visit, kind, sku):
    question = {"sku": sku, "sale_point": "shop-001", "price": 2.4, "promotion": "offer"}
    page = visit(f"/what-if?{urlencode(question)}")
    supposed = float(figure(page, "Demand").inner_text())
    page.get_by_label("Stage").select_option("review")
    press(page, f"Save as {kind}")
    expect(page.get_by_role("heading", name=sku)).to_be_visible()
    mean = world.line("forecasts", "shop-001", world.day(), sku)["mean"]
    assert mean == pytest.approx(supposed, rel=0.01)
    saved = world.messages(f"{kind}s")[-1]
    assert saved.get("stage") == ("review" if kind == "estimate" else None)


def test_enter_short_supply_on_a_tablet(world, visit):
    page = visit(f"/depot?depot=north&period={world.day()}&view=manifest", width=800)
    units = row(page, "Manifest", "dailies-000").get_by_role("cell").nth(2)
    short = int(units.inner_text()) // 2
    page.get_by_role("spinbutton", name="Supply of dailies-000").fill(str(short))
    page.keyboard.press("Enter")
    expect(units).to_have_text(str(short))
    names = world.network.sale_points[::2]
    lines = [world.line("orders", name, world.day(), "dailies-000") for name in names]
    assert sum(line["quantity"] for line in lines) == short

    page.get_by_role("link", name="Picking list").click()
    expect(row(page, names[0], "dailies-000")).to_contain_text(f" {lines[0]['quantity']}")


def test_set_a_line_by_keyboard_and_undo_it(world, visit):
    where = "shop-004", world.day(), "dailies-001"
    before = world.line("orders", *where)["quantity"]
    page = visit("/depot?depot=north&sale_point=shop-004")
    line = row(page, "Order for shop-004", "dailies-001")
    line.get_by_role("button", name="Change").focus()
    page.keyboard.press("Enter")
    expect(line.get_by_label("Units")).to_be_focused()
    page.keyboard.type("150")
    page.keyboard.press("Tab")
    page.keyboard.type(MARKUP)
    assert_accessible(page)
    page.keyboard.press("Enter")
    expect(line).to_contain_text(f"Planner planner-1 · {MARKUP} · system {before}")
    expect(line.get_by_role("button", name="Change")).to_be_focused()
    assert world.line("orders", *where)["quantity"] == 150

    page.keyboard.press("Shift+Tab")
    page.keyboard.press("Enter")
    expect(line.locator("strong")).to_have_text(str(before))
    assert world.line("orders", *where)["change"] is None


def test_a_depot_lands_on_its_orders_and_may_state_supply_but_not_decide(visit):
    page = visit("/", "depot", width=390)
    expect(row(page, "Lines", "bread-000").first).to_be_visible()
    expect(page.get_by_role("button", name=re.compile("^(Change |Approve)"))).to_have_count(0)
    page.get_by_role("link", name="Manifest").click()
    expect(page.get_by_role("spinbutton", name="Supply of bread-000")).to_be_visible()
    assert_accessible(page)
    assert page.evaluate("document.documentElement.scrollWidth") <= 390


def test_launch_a_product(world, visit):
    page = visit("/launch")
    for label, text in {"SKU": "rye", "Family": "bread", "Price": "3"}.items():
        page.get_by_label(label, exact=True).fill(text)
    press(page, "Suggest analogues")
    expect(figure(page, "Neutral")).to_be_visible()
    expect(page.locator("[name=analogue]").first).to_have_value(re.compile("bread-"))
    page.get_by_label("Scores").first.fill("5, 9, 7, 5")
    expect(figure(page, "Neutral")).to_be_hidden()
    press(page, "Preview")
    expect(page.get_by_role("cell", name="0.65", exact=True)).to_be_visible()
    neutral = figure(page, "Neutral").inner_text()
    press(page, "Launch at 8 sale points")
    expect(row(page, "Launches", "rye").get_by_role("cell").nth(3)).to_have_text(neutral)
    assert world.line("orders", "shop-000", world.day(), "rye")["quantity"] > 0


def test_accept_a_recommendation_as_a_trial_and_take_it_back(world, visit):
    page = visit("/clusters?action=place&sku=weekly&content=dailies")
    advice = card(page, "Recommendations").get_by_role("row").nth(1)
    sale_point = advice.get_by_role("cell").first.inner_text()
    advice.get_by_role("button", name="Trial").click()
    expect(page.get_by_label("From")).to_have_value(world.day())
    page.keyboard.type("9")
    press(page, "Begin")
    expect(row(page, "Trials", "weekly")).to_contain_text(f"{sale_point} · 9 units")
    assert world.line("orders", sale_point, world.day(), "weekly")["quantity"] == 9
    press(card(page, "Trials"), "Cancel")
    expect(row(page, "Trials", "weekly")).to_have_count(0)


def test_resolve_an_exception(world, visit, planner):
    about = {"sku": "pastries-000", "sale_point": "shop-004", "period": world.day()}
    planner.post("/api/events/estimates", json=about | {"id": "wild", "quantity": 9000})
    page = visit("/")
    costliest = card(page, "Exceptions").get_by_role("row").nth(1)
    expect(costliest).to_contain_text("planner-1 expects 9000.0")
    costliest.get_by_role("button", name="Resolve").click()
    page.keyboard.type("21")
    page.keyboard.press("Tab")
    page.keyboard.type("a slip")
    press(page, "Correct")
    expect(row(page, "Exceptions", "9000")).to_have_count(0)
    page.get_by_role("link", name="Resolved").click()
    expect(row(page, "Exceptions", "9000")).to_contain_text("Corrected: 21planner-1 · a slip")
    assert world.line("forecasts", "shop-004", world.day(), "pastries-000")["mean"] == 21


def test_a_refusal_is_shown_at_its_field(visit):
    page = visit("/rules", "master")
    card(page, "Standards").get_by_label("Units").fill("1e9")
    page.get_by_label("Share").fill("20")
    press(page, "Set standard")
    expect(page.get_by_label("Units")).to_have_attribute("aria-invalid", "true")
    expect(card(page, "Standards").get_by_role("alert")).to_contain_text("units")


def test_a_sorted_search_can_be_shared_and_keys_change_the_page(visit):
    page = visit("/products", "viewer")
    page.get_by_label("Search Range").fill("dailies-")
    links = card(page, "Range").get_by_role("link")
    expect(links).to_have_count(3)
    press(page, "SKU")
    expect(page.get_by_role("columnheader", name="SKU")).to_have_attribute("aria-sort", "ascending")
    page.keyboard.press("Enter")
    expect(links).to_have_text(["dailies-002", "dailies-001", "dailies-000"])
    page.reload()
    expect(links).to_have_text(["dailies-002", "dailies-001", "dailies-000"])
    page.keyboard.type("gm")
    expect(page.get_by_role("heading", name="Models")).to_be_visible()


def test_every_page_is_accessible_fits_keeps_text_as_text_and_offers_a_viewer_nothing(
    world, visit, planner
):
    product = {"sku": "pastries-001", "family": "pastries", "name": MARKUP}
    planner.post("/api/events/products", json=product)
    offer = {"id": "m", "skus": ["pastries-001"], "from": world.day(), "to": world.day()}
    planner.post("/api/events/campaigns", json=offer | {"promotion": MARKUP})
    world.driver.wait()
    page = visit("/", "viewer")
    showing_it = ["/?q=injected", "/products", "/product?sku=pastries-001", "/depot?depot=north"]
    showing_it += ["/depot?depot=north&view=picking", f"/product?sku={MARKUP}"]
    showing_it += ["/master-data?q=injected"]
    draft = {"sku": "spelt", "analogues": [{"sku": "bread-000", "scores": [8]}]}
    others = [
        "/what-if?sku=bread-000&price=2",
        f"/launch?{urlencode({'draft': json.dumps(draft)})}",
    ]
    others += ["/clusters", "/models", "/rules", "/master-data?id=pastries-001"]
    others += ["/depot?view=outcomes"]
    changing = re.compile("^(Resolve|Override|Set|Save|Link codes|Undo|Trial)")
    for path in showing_it + others:
        page.goto(path)
        wait_until_drawn(page)
        expect(page.get_by_text("Studying the analogues…")).to_have_count(0)
        assert (MARKUP in page.locator("main").inner_text()) or path in others, path
        assert page.locator("#injected, .failed").count() == 0, path
        assert page.get_by_role("button", name=changing).count() == 0, path
        for width in (1400, 768, 390):
            page.set_viewport_size({"width": width, "height": 900})
            page.wait_for_function(
                "width => document.documentElement.scrollWidth <= width", arg=width
            )
            if width != 768:
                assert_accessible(page)


def test_judge_a_fit_by_its_residuals_and_read_one_from_an_earlier_release(visit, read):
    answer = read("/api/models/regression", family="bread")
    fit = answer["fit"]
    page = visit("/models?family=bread", "viewer")
    histogram = page.get_by_role("img", name="Histogram, after the DLM")
    expect(histogram.locator("rect")).to_have_count(len(fit["histogram_after"]["counts"]))
    normal_plot = page.get_by_role("img", name="Normal plot, before the DLM")
    expect(normal_plot.locator("circle")).to_have_count(len(fit["normal_plot_before"]["scores"]))
    expect(card(page, "Index number")).to_contain_text("The base level is none")

    released = ("rows", "coefficients", "r2", "f", "correlations", "indices", "durbin_watson")
    released += ("durbin_watson_after", "residuals_before", "residuals_after")
    earlier = answer | {"fit": {key: fit[key] for key in released}}
    page.route("**/api/models/regression*", lambda route: route.fulfill(json=earlier))
    page.reload()
    expect(card(page, "Residuals")).to_contain_text("when this family is next fitted")
    expect(card(page, "Residuals").get_by_role("img")).to_have_count(2)
    expect(card(page, "Index number")).to_contain_text("added 1 to each mean")


def test_see_a_shop_sell_ahead_of_its_forecast(world, visit, read):
    about = {"sale_point": "shop-006", "sku": "dailies-002", "quantity": 40}
    sales = [about | {"id": hour, "at": f"{world.day()}T{hour}:00:00"} for hour in ("08", "09")]
    world.driver.send(msgspec.convert(sales, list[Sale]))
    line = world.line("nowcasts", "shop-006", world.day(), "dailies-002")
    assert line in read("/api/nowcasts", sale_point="shop-006")["lines"]

    page = visit("/?trading.q=006")
    expect(row(page, "Sold so far", "shop-006")).to_contain_text("09:0080")
    row(page, "Sold so far", "shop-006").get_by_role("link").click()
    expect(row(page, "Sold so far at shop-006", "dailies-002")).to_contain_text("80")
