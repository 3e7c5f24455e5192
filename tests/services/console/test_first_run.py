"""A planner's first visit: empty services on the wall clock, with every setting at its default."""

import json
import re
from datetime import UTC, date, datetime, timedelta
from urllib.parse import parse_qs, urlsplit

import httpx
import pytest
from playwright.sync_api import expect

from services.console.api_document import checking
from services.console.browsing import (
    IN_A_BROWSER,
    MARKUP,
    assert_accessible,
    card,
    figure,
    press,
    row,
)
from shelfcast.simulator import SimulatedNetwork
from shelfcast.stack import Stack

pytestmark = IN_A_BROWSER

NETWORK = SimulatedNetwork(sale_points=2, skus=3)
DAYS = 15


@pytest.fixture
def empty_console(servers, tmp_path):
    with Stack(tmp_path / "stack", servers.changed(prefix="first-run.")) as stack:
        yield json.loads((stack.directory / "stack.json").read_text())["console"]


def sales_file(last_day):
    """No header is known to mean the SKU. The sales are the same, whenever the file ends."""
    lines = ["Day,Shop,Ware code 2,Sold"]
    for age in reversed(range(DAYS)):
        demand = NETWORK.demand(date(2026, 3, 4).toordinal() - age)
        for shop, units in zip(NETWORK.sale_points, demand, strict=True):
            for sku, sold in zip(NETWORK.skus, units, strict=True):
                lines.append(f"{last_day - timedelta(age)},{shop},{sku},{sold + 1:g}")
    return {"name": f"{MARKUP}.csv", "mimeType": "text/csv", "buffer": "\n".join(lines).encode()}


def test_a_planner_goes_from_an_empty_console_to_an_approved_order(empty_console, new_page):
    # Should midnight pass, this day stays open for the two hours of grace.
    today = datetime.now(UTC).date()
    page = new_page(empty_console)
    page.goto("/")
    expect(card(page, "Start with your past sales")).to_contain_text("Up to 100 MiB")
    assert_accessible(page)
    page.get_by_label("Choose a file").set_input_files(sales_file(today - timedelta(1)))

    reading = card(page, "How the file was read")
    expect(reading.get_by_role("alert")).to_contain_text(f"{MARKUP}.csv, line 1: no header means")
    expect(row(page, "How the file was read", NETWORK.skus[0]).first).to_contain_text("shop-000")
    assert_accessible(page)
    sku_column = reading.get_by_role("combobox", name="SKU")
    expect(sku_column).to_have_attribute("aria-invalid", "true")
    sku_column.select_option(label="Ware code 2")
    press(reading, "Read again")
    expect(reading).to_contain_text(re.compile(r"90 rows from .* of 3 SKUs at 2 sale points\."))

    importing = card(page, "Import")
    reading.get_by_role("combobox", name="Sale point").select_option(label="None")
    importing.get_by_role("button", name="Import").click()
    expect(importing.get_by_role("alert")).to_contain_text("Press “Read again” first")
    reading.get_by_role("combobox", name="Sale point").select_option(label="Found: Shop")
    importing.get_by_role("button", name="Import").press("Enter")
    expect(importing.get_by_role("button", name="Import")).to_have_count(0)
    page.reload()
    expect(importing).to_contain_text("90 new, 0 changed and 0 unchanged")
    with checking(httpx.Client(base_url=empty_console, timeout=60, trust_env=False)) as client:
        orders = client.get("/api/depot", params={"depot": "main", "period": str(today)}).json()
    assert orders["sale_points"] == 2
    sold_a_day = NETWORK.demand(date(2026, 3, 4).toordinal()).sum()
    assert sold_a_day / 2 < orders["quantity"] < 3 * sold_a_day
    expect(importing).to_contain_text(re.compile(r"Orders for .*: \d+ units for 2 sale points"))

    backtest = card(page, "Backtest")
    backtest.get_by_label("Try from").fill(str(today - timedelta(2)))
    backtest.get_by_label("Price of a unit").fill("2")
    backtest.get_by_label("Margin").fill("50")
    press(backtest, "Run the backtest")
    expect(backtest).to_contain_text("2 days from")
    # A unit costs 1, so the units unsold are also their cost.
    unsold = row(page, "Backtest", "Units unsold").get_by_role("cell").last.inner_text().split()[0]
    waste = row(page, "Backtest", "Cost of the unsold units").get_by_role("cell").last
    expect(waste).to_have_text(f"{unsold}.00")
    assert_accessible(page)

    importing.get_by_role("link", name="Open the order desk").click()
    expect(figure(page, "Orders")).to_have_text("Planned")
    due = date.fromisoformat(parse_qs(urlsplit(page.url).query)["period"][0])
    assert due - timedelta(1) in (today, datetime.now(UTC).date())
    assert_accessible(page)
    shop, sku = NETWORK.sale_points[0], NETWORK.skus[0]
    press(page, f"Change {sku} at {shop}")
    page.get_by_label("Units", exact=True).fill("150")
    page.get_by_label("Reason").fill("a fair")
    press(page, "Set")
    expect(row(page, "Lines", "a fair").locator("strong")).to_have_text("150")

    press(page, "Make orders now")
    expect(figure(page, "Orders")).to_have_text("Open")
    units = figure(page, "Units to deliver").inner_text()
    press(page, "Approve")
    expect(page.get_by_text(f"Approve {units} units for 2 sale points?")).to_be_visible()
    page.keyboard.press("Enter")
    expect(figure(page, "Orders")).to_have_text("Final")

    page.get_by_role("link", name="Picking list").click()
    expect(page.get_by_text("· final ·")).to_be_visible()
    expect(row(page, shop, sku).get_by_role("cell").last).to_have_text("150")
    assert_accessible(page)
    picked = page.locator("td.number").all_inner_texts()
    assert (len(picked), sum(map(int, picked))) == (6, int(units))
    with checking(httpx.Client(base_url=empty_console, timeout=60, trust_env=False)) as client:
        order = client.get("/api/orders", params={"sale_point": shop, "period": str(due)}).json()
    assert order["final"]
    assert (order["lines"][0]["rule"], order["lines"][0]["change"]["reason"]) == (
        "planner",
        "a fair",
    )


def test_a_dropped_file_that_is_too_large_or_broken_is_refused_with_its_cause(visit):
    page = visit("/load?upload=forgotten", width=390)
    expect(page.get_by_text("The console no longer has this file")).to_be_visible()

    def drop(size):
        transfer = page.evaluate_handle(
            """(size) => {
                const transfer = new DataTransfer();
                transfer.items.add(new File(["%PDF", new ArrayBuffer(size)], "sales.csv"));
                return transfer;
            }""",
            size,
        )
        page.locator(".drop-zone").dispatch_event("drop", {"dataTransfer": transfer})

    drop(100 * 2**20)
    expect(page.get_by_text("sales.csv is larger than 100 MiB, which is the limit")).to_be_visible()
    drop(10)
    refusal = card(page, "How the file was read").get_by_role("alert")
    expect(refusal).to_have_text("sales.csv: this is not a CSV, Excel or Parquet file.")
    expect(card(page, "Import")).to_have_count(0)
