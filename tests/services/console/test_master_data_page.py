"""A planner keeps master data, in Chromium, against the real stack."""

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
)

pytestmark = IN_A_BROWSER


def follow(page, name):
    page.get_by_role("main").get_by_role("link", name=name, exact=True).click()


def test_add_a_shop_set_its_depots_cut_off_and_add_and_cancel_a_campaign(world, visit):
    page = visit("/master-data?kind=sale-points", width=390)
    follow(page, "Add a sale point")
    page.get_by_label("Sale point", exact=True).fill("shop-000")
    page.get_by_label("Depot").fill("yard")
    page.get_by_label("City").fill(MARKUP)
    page.get_by_role("group", name="Opening days").get_by_label("Sat").check()
    page.get_by_text("How to order").click()
    press(page, "Add a row to Limits")
    page.keyboard.type("md-bun")
    page.get_by_label("Minimum").fill("2")
    press(page, "Add the sale point")
    expect(page.get_by_role("main").get_by_role("alert")).to_contain_text("exists already")
    assert_accessible(page)
    assert page.evaluate("document.documentElement.scrollWidth") <= 390
    page.get_by_label("Sale point", exact=True).fill("yard-shop")
    page.keyboard.press("Enter")
    expect(row(page, "Sale points", "yard-shop")).to_contain_text(f"yard{MARKUP}")
    assert world.messages("sale-points")[-1] == {
        "sale_point": "yard-shop",
        "depot": "yard",
        "city": MARKUP,
        "opening_days": ["sat"],
        "limits": {"md-bun": {"minimum": 2}},
    }

    follow(page, "Depots")
    follow(page, "yard")
    page.get_by_label("Cut-off").fill("04:30")
    press(page, "Save")
    expect(row(page, "Depots", "yard")).to_contain_text("04:30")

    follow(page, "Campaigns")
    follow(page, "Add a campaign")
    for label, text in {"Campaign": "md-easter", "From": "2031-04-01", "To": "2031-03-01"}.items():
        page.get_by_label(label, exact=True).fill(text)
    page.get_by_label("Add to SKUs").click()
    page.keyboard.type("md-bun\nmd-roll")
    press(page, "Add the campaign")
    expect(page.get_by_text("To (2031-03-01) is before From")).to_be_visible()
    page.get_by_label("To", exact=True).fill("2031-04-07")
    press(page, "Add the campaign")
    press(page, "Cancel md-easter")
    expect(row(page, "Campaigns", "md-easter")).to_contain_text("Cancelled")
    assert_accessible(page)
    dates = {"from": "2031-04-01", "to": "2031-04-07"}
    cancelled = {"id": "md-easter", "skus": ["md-bun", "md-roll"], "cancelled": True} | dates
    assert world.messages("campaigns")[-1] == cancelled


@pytest.mark.parametrize(("choice", "pack"), [("Theirs: 8", 8), ("Yours: 12", 12)])
def test_choose_between_two_planners_pack_sizes(world, visit, planner, choice, pack):
    product = {"sku": f"md-pack-{pack}", "pack": 6, "attributes": {"size": "big"}}
    planner.post("/api/master-data/products/add", json={"values": product}).raise_for_status()
    page = visit(f"/master-data?id={product['sku']}")
    page.get_by_label("Pack size").fill("12")
    page.get_by_label("Price").fill("2")
    theirs = {"id": product["sku"], "changes": {"pack": 8, "cost": 1}, "seen": {"pack": 6}}
    planner.post("/api/master-data/products/edit", json=theirs).raise_for_status()
    press(page, "Save")
    page.get_by_label(choice).check()
    press(page, "Save")
    expect(card(page, "Products")).to_be_visible()
    assert world.messages("products")[-1] == product | {"pack": pack, "price": 2, "cost": 1}


def test_upload_a_file_after_its_preview(world, visit):
    def choose(content):
        file = {"name": "list.csv", "mimeType": "text/csv", "buffer": content}
        page.get_by_label("CSV or Excel").set_input_files(file)

    page = visit("/master-data?q=md-file")
    follow(page, "Upload")
    choose(b"sku,pack\nmd-file,many\n")
    expect(page.get_by_text('list.csv, line 2: "many" under "pack"')).to_be_visible()
    choose(b"sku,pack\nmd-file,24\n")
    expect(figure(page, "New")).to_have_text("1")
    expect(row(page, "Changes", "md-file")).to_contain_text("Pack size: 24")
    assert_accessible(page)
    press(page, "Save 1 product")
    expect(row(page, "Products", "md-file")).to_contain_text("24")
    assert world.messages("products")[-1] == {"sku": "md-file", "pack": 24}
