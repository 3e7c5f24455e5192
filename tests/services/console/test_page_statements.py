"""The pages say what their figures rest on, and what their forms will do."""

from playwright.sync_api import expect

from services.console.browsing import IN_A_BROWSER, card, press, row

pytestmark = IN_A_BROWSER


def answer_with(page, path, answer):
    page.route(f"**{path}*", lambda route: route.fulfill(json=answer))


def test_today_names_the_period_that_was_reported_and_who_has_not_sold_since(visit, read):
    page = visit("/?trading.q=shop-003")
    expect(row(page, "Sold so far", "shop-003")).to_contain_text("No sales yet")
    for sale_points, text in {
        8: "Every sale point has reported Tue 3 Mar 2026, the last day that has ended.",
        0: "No sale point has reported anything yet.",
    }.items():
        nobody = {"rows": [], "total": 0, "period": "2026-03-03", "sale_points": sale_points}
        answer_with(page, "/api/unreported", read("/api/unreported") | nobody)
        page.reload()
        expect(card(page, "Not yet reported")).to_contain_text(text)


def test_an_error_says_how_many_periods_it_rests_on(visit, read):
    """The world's forecasts began six days ago, and its sales long before."""
    today = read("/api/today")
    assert (today["recent_periods"]["error"], today["before_periods"]["error"]) == (6, 0)
    page = visit("/")
    error = page.locator(".figure").filter(has_text="Forecast error")
    expect(error).to_contain_text("over 6 of the last 7 days")
    expect(error).not_to_contain_text("points")
    sell_outs = page.locator(".figure").filter(has_text="Sell-outs")
    expect(sell_outs).to_contain_text("over the last 7 days, against the 7 before")
    page.goto("/product?sku=bread-000")
    expect(row(page, "Errors", "Forecast")).to_contain_text("over 6 days")


def test_a_large_error_is_pointed_out_though_no_exception_is_open(visit, read):
    today = read("/api/today")
    page = visit("/")
    expect(card(page, "Exceptions")).not_to_contain_text("Forecasts were off")
    today["recent"] |= {"error": 0.999, "bias": -0.999}
    today["recent_periods"]["error"] = 1
    answer_with(page, "/api/today", today)
    answer_with(page, "/api/exceptions", {"rows": [], "total": 0, "page": 1, "size": 8})
    page.reload()
    warning = "off by 99.9% of demand over 1 of the last 7 days, mostly too low"
    expect(card(page, "Exceptions")).to_contain_text(warning)
    expect(card(page, "Exceptions")).to_contain_text("No exception is open.")


def test_an_override_opens_on_the_period_that_led_to_it_and_says_that_it_sets_demand(world, visit):
    product = "/product?sku=bread-000&sale_point=shop-001"
    page = visit(f"{product}&period={world.day(1)}")
    estimates = card(page, "Estimates")
    expect(estimates.get_by_label("Period")).to_have_value(world.day(1))
    expect(page.get_by_label("Period to explain")).to_have_value(world.day(1))
    expect(estimates).to_contain_text("An override sets demand, not the order")
    expect(estimates.get_by_role("link", name="order desk")).to_have_attribute("href", "/depot")
    page.get_by_role("main").get_by_role("link", name="What if").click()
    expect(page.get_by_label("From")).to_have_value(world.day(1))

    page.goto(f"{product}&period={world.day(-1)}")
    expect(estimates).to_contain_text("Tue 3 Mar 2026 has ended, so this is for Wed 4 Mar 2026.")
    expect(estimates.get_by_label("Period")).to_have_value(world.day())


def test_launching_or_linking_what_exists_is_never_silent(world, visit, clients):
    product = {"sku": "md-again", "name": "Again", "family": "bread", "counts_as": "md-same"}
    master = clients["master"]
    master.post("/api/master-data/products/add", json={"values": product}).raise_for_status()
    before = world.count("products")
    page = visit("/launch", "master")
    page.get_by_label("SKU", exact=True).fill("md-again")
    page.get_by_label("Family", exact=True).fill("bread")
    press(page, "Suggest analogues")
    expect(page.get_by_text("md-again (Again) exists already")).to_be_visible()
    page.get_by_role("button", name="Relaunch at").click()
    expect(page.get_by_label("Change the existing md-again")).to_be_focused()

    page.get_by_label("Old code").fill("md-again")
    page.get_by_role("combobox", name="Link").select_option("counts_as")
    page.get_by_label("Current code").fill("md-other")
    press(page, "Link codes")
    expect(card(page, "Code changes")).to_contain_text("md-again already counts as md-same")
    assert world.count("products") == before
