"""Goes through a planner's day in Chromium, and saves the pictures that the manual shows.

The sales are those of the simulated bakery, moved so that they end yesterday.

python scripts/picture_planners_day.py docs/images
"""

import json
import shutil
import sys
from datetime import UTC, date, datetime, timedelta
from pathlib import Path
from tempfile import TemporaryDirectory
from zoneinfo import ZoneInfo

import polars as pl
from playwright.sync_api import Locator, Page, expect, sync_playwright

from shelfcast.settings import Settings
from shelfcast.stack import Stack

BAKERY = Path(__file__).parents[1] / "examples" / "bakery.csv"
OPENS = 7
LOCAL_HOUR = 14
CLOSES = 17
SET_PER_SOLD = {"harbour": 1.1, "market": 1.05, "station": 1.5}
PATIENCE = 60_000  # milliseconds
PRODUCTS = """sku,name,price,cost,pack,supplier,supplier_lead_time
baguette,Baguette,1.40,0.40,,,
croissant,Butter croissant,1.50,0.45,12,Pastry works,2
rye-loaf,Rye loaf,3.80,1.10,,,
sourdough,Sourdough,4.50,1.30,,,
"""


def main(folder: Path) -> None:
    # A zone in which it is early afternoon, whenever this runs. The sign in its name is reversed.
    hours_behind = (datetime.now(UTC).hour - LOCAL_HOUR + 12) % 24 - 12
    zone = f"Etc/GMT{hours_behind:+}"
    today = datetime.now(ZoneInfo(zone)).date()
    expect.set_options(timeout=PATIENCE)
    with (
        TemporaryDirectory(prefix="shelfcast-") as scratch,
        Stack(Path(scratch), Settings.load(timezone=zone, nowcast_seconds=1)) as stack,
        sync_playwright() as playwright,
    ):
        url = json.loads((stack.directory / "stack.json").read_text())["console"]
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        page = browser.new_page(base_url=url, viewport={"width": 1280, "height": 760})
        page.set_default_timeout(PATIENCE)
        day = PlannersDay(page, folder, today)
        day.load_sales()
        day.keep_master_data()
        day.trade()
        day.order()
        day.look_back()


class PlannersDay:
    """The steps, to be taken in order."""

    def __init__(self, page: Page, folder: Path, today: date) -> None:
        self.page = page
        self.folder = folder
        self.today = today
        sales = pl.read_csv(BAKERY, try_parse_dates=True)
        weeks = (today - sales["date"][-1]).days // 7 + 1
        sales = sales.with_columns(pl.col("date") + timedelta(weeks=weeks))
        self.past = sales.filter(pl.col("date") < today)
        self.todays = sales.filter(date=today)

    def load_sales(self) -> None:
        page = self.page
        page.goto("/")
        page.get_by_label("Choose a file").set_input_files(_file("sales", self.past.write_csv()))
        page.get_by_label("Price of a unit").fill("2")
        page.get_by_label("Margin").fill("70")
        self._press("Run the backtest")
        self._save("read", page.get_by_text("Cost of the unsold units"))
        self._press("Import")
        expect(page.get_by_role("link", name="Open the order desk")).to_be_visible()

    def keep_master_data(self) -> None:
        page = self.page
        page.goto("/master-data")
        page.get_by_role("link", name="Upload").click()
        page.get_by_label("CSV or Excel").set_input_files(_file("products", PRODUCTS))
        self._press("Save 4 products")
        self._save("master-data", page.get_by_role("cell", name="Pastry works", exact=True))
        self._send("depots", {"depot": "main", "cutoff": "16:00", "cutoff_days": 1})

    def trade(self) -> None:
        """The day's sales so far, and changes to its orders that can be judged in the evening."""
        about = {"period": str(self.today), "reason": "The shop asked"}
        for shop, sku, units in self.todays.select("shop", "product", "quantity").rows():
            if sku == "baguette":
                change = {
                    "sale_point": shop,
                    "sku": sku,
                    "quantity": round(SET_PER_SOLD[shop] * units),
                }
                self._send("order-changes", about | change)
        self._sell(range(OPENS, LOCAL_HOUR))
        self.page.set_viewport_size({"width": 390, "height": 760})
        self.page.goto("/shop?sale_point=market")
        self._save("shop", self.page.get_by_text("outlook as of"))
        self.page.set_viewport_size({"width": 1280, "height": 760})

    def order(self) -> None:
        page = self.page
        tomorrow = str(self.today + timedelta(1))
        supply = {"depot": "main", "sku": "sourdough", "period": tomorrow, "quantity": 50}
        self._send("supply", supply)
        page.goto("/depot")
        expect(page.get_by_text("Held down by the supply").first).to_be_visible()
        self._press("Change baguette at harbour")
        page.get_by_label("Units", exact=True).fill("150")
        page.get_by_label("Reason").fill("Fair on the quay")
        self._press("Set")
        self._save("desk", page.get_by_text("1 changed by planners"), page.get_by_text("system"))
        self._press("Approve")
        self._press("Yes, approve")
        expect(page.get_by_text("approved by")).to_be_visible()
        page.get_by_role("link", name="Picking list").click()
        self._save("picking-list", page.get_by_role("button", name="Print"))
        page.goto("/week")
        self._save("week", page.get_by_text("All products"))

    def look_back(self) -> None:
        self._sell(range(LOCAL_HOUR, CLOSES))
        shops = self.todays["shop"].unique()
        self._send("closes", *({"sale_point": shop, "period": str(self.today)} for shop in shops))
        self.page.goto("/depot?view=outcomes")
        self._save("outcomes", self.page.get_by_text("Changes that did better"))

    def _sell(self, hours: range) -> None:
        """Sales come evenly. Those of hours that are still to come are dated a little early."""

        def sold_by(hour: int, units: int) -> int:
            return round(units * (hour - OPENS) / (CLOSES - OPENS))

        sales = [
            {
                "id": f"{hour} {sku}",
                "sale_point": shop,
                "sku": sku,
                "at": f"{self.today}T{min(hour, LOCAL_HOUR - 1):02}:30:00",
                "quantity": sold_by(hour + 1, units) - sold_by(hour, units),
            }
            for shop, sku, units in self.todays.select("shop", "product", "quantity").rows()
            for hour in hours
        ]
        self._send("sales", *sales)

    def _send(self, topic: str, *events: dict[str, object]) -> None:
        expect(self.page.request.post(f"/api/events/{topic}", data=list(events))).to_be_ok()

    def _press(self, name: str) -> None:
        self.page.get_by_role("button", name=name, exact=True).click()

    def _save(self, name: str, *awaited: Locator) -> None:
        """The picture is as high as the page's content."""
        for each in awaited:
            expect(each).to_be_visible()
        expect(self.page.get_by_text("Loading…")).to_have_count(0)
        expect(self.page.locator("#toast")).to_be_empty()
        self.page.mouse.move(0, 0)
        last = self.page.locator("main > :visible").last.bounding_box()
        assert last
        width = self.page.evaluate("innerWidth")
        clip = {"x": 0, "y": 0, "width": width, "height": last["y"] + last["height"] + 20}
        self.page.screenshot(path=self.folder / f"day-{name}.png", full_page=True, clip=clip)


def _file(name: str, text: str) -> dict[str, object]:
    return {"name": f"{name}.csv", "mimeType": "text/csv", "buffer": text.encode()}


if __name__ == "__main__":
    main(Path(sys.argv[1]))
