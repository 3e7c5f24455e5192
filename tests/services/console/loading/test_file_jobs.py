"""What the jobs make of a file, in this process and with no server."""

from datetime import UTC, date, datetime, timedelta

import pytest
import xlsxwriter

from shelfcast.contracts.events import Product
from shelfcast.engine.catalog import Catalog
from shelfcast.files import Spelling
from shelfcast.history.loading import load_history
from shelfcast.runtime.stages import wall_clock
from shelfcast.settings import Settings
from shelfcast_console.file_jobs import reading
from shelfcast_console.file_jobs.backtest_inputs import BacktestInputs
from shelfcast_console.file_jobs.backtesting import beside_the_usual_rule
from shelfcast_console.file_jobs.import_warnings import ImportCheck
from shelfcast_console.file_jobs.job import Job
from shelfcast_console.file_jobs.messages import BacktestChoices, JobRequest, ReadingChoices

TODAY = date(2026, 3, 4)  # a Wednesday


@pytest.fixture
def read(tmp_path):
    def read_as(content, **choices):
        (tmp_path / "upload").write_bytes(content)
        with (tmp_path / "upload").open("rb") as file:
            about = file.fileno(), "sales.csv", 10**6, ReadingChoices(**choices), BacktestChoices()
            return reading.run(Job(JobRequest("reading", *about), Settings.load()))

    return read_as


@pytest.fixture
def load(tmp_path):
    def load_rows(header, rows, **settings):
        lines = [header, *(",".join(map(str, row)) for row in rows)]
        (tmp_path / "sales.csv").write_text("\n".join(lines))
        catalog = Catalog(Settings.load(**settings))
        about = tmp_path / "sales.csv", Spelling(), catalog.settings
        return load_history(*about, calendar_is_fixed=True), catalog

    return load_rows


@pytest.mark.parametrize(
    ("content", "ending", "mend"),
    [
        (b"date,sku,qty\n03/04/2026,a,1", "4 March. Choose the order of dates.", ["day_first"]),
        (b"date;sku;qty\n2026-03-04;a;1.234", "1234. Choose the decimal mark.", ["decimal"]),
        (b"date,sku,qty\n2026-03-04,\xf5\xeb\xe5\xe1,1", "or choose its encoding.", ["encoding"]),
        (b"day,sku,qty\n1,a,2\n2,a,3\n3,a,1", "is. Give the first date.", ["first_date"]),
        (b"x,y,qty\n2026-03-04,a,1", "Choose the right column.", ["columns.date", "columns.sku"]),
        (b"date,sku,qty,price\n2026-03-04,a,1,-2", "the column for price.", ["columns.price"]),
        (b"date,sku,qty\nsoon,a,1", "or name the right column.", []),
        (b"%PDF-1.4", "this is not a CSV, Excel or Parquet file.", []),
    ],
)
def test_an_error_names_the_pages_control_and_no_flag(read, content, ending, mend):
    result = read(content)
    assert result.problem.startswith("sales.csv")
    assert result.problem.endswith(ending)
    assert "--" not in result.problem
    assert result.mend == mend


def test_a_workbook_with_two_tables_offers_its_sheets_and_then_their_rows(read, tmp_path):
    with xlsxwriter.Workbook(tmp_path / "book.xlsx") as book:
        for title in ("North", "South"):
            sheet = book.add_worksheet(title)
            sheet.write_row(0, 0, ["Datum", "sku", "qty"])
            sheet.write_row(1, 0, ["soon", title, 1])
    content = (tmp_path / "book.xlsx").read_bytes()
    result = read(content)
    assert (result.sheets, result.mend) == (["North", "South"], ["sheet"])
    first_rows = read(content, sheet="South").first_rows
    assert first_rows.rows == [["soon", "South", "1"]]
    assert first_rows.found == {"date": "Datum", "sku": "sku", "quantity": "qty"}


@pytest.mark.parametrize(
    ("period", "ages", "learned", "said"),
    [
        ("day", [3, 2, 1], [], ""),
        ("day", [2, 1, 0], [], "will take today as over, and order for the next day"),
        ("day", [92, 91], [], "ends on 3 December 2025, so it lacks the last 90 days"),
        ("day", [0, -1], [], "has sales up to 5 March 2026, which is still to come"),
        ("day", [15, 8, 1], [], "one date a week, but Shelfcast is set to order by the day"),
        ("day", [2, 2, 1], [], 'All rows count for one sale point, "main"'),
        ("day", [2, 1], [TODAY.toordinal() - 2], "file's sale points, up to 2 March 2026"),
        ("week", [23, 16, 9], [], ""),
        ("week", [17, 10, 3], [], "dates are Sundays, and weeks here start on Monday"),
    ],
)
def test_what_would_surprise_is_said_beforehand(load, monkeypatch, period, ages, learned, said):
    monkeypatch.setattr(wall_clock, "seconds", datetime(2026, 3, 4, 12, tzinfo=UTC).timestamp)
    rows = [(TODAY - timedelta(age), "bun", 5 + number) for number, age in enumerate(ages)]
    check = ImportCheck(*load("date,sku,quantity", rows, period=period), learned)
    sentences = list(filter(None, [check.obstacle(), *check.warnings()]))
    assert [said in each for each in sentences] == ([True] if said else [])


def steady_sales(load, step=1):
    """Ten of each, but for 16 buns and 7 pies at the end. Only pies have a price."""
    days = [TODAY - timedelta(age * step) for age in reversed(range(21))]
    rows = [(day, "bun", 16 if day == TODAY else 10, "") for day in days]
    rows += [(day, "pie", 7 if day == TODAY else 10, 4) for day in days]
    return load("date,sku,quantity,price", rows, model="median")


def test_a_backtest_without_costs_has_units_and_no_money(load):
    inputs = BacktestInputs.of(*steady_sales(load))
    offer = inputs.offer()
    assert (offer.start, offer.without_price, offer.without_cost) == (date(2026, 2, 26), 1, 2)
    result = beside_the_usual_rule(inputs, BacktestChoices())
    assert (result.periods, result.rule.unsold, result.rule.missed) == (7, 3, 6)
    assert result.rule.cost is result.shelfcast.cost is None


def test_money_comes_from_the_catalog_then_the_file_and_then_the_user(load):
    loaded, catalog = steady_sales(load)
    catalog.apply(Product(sku="bun", price=2, cost=0.5))
    choices = BacktestChoices(start=TODAY, price=100, margin=0.25)
    rule = beside_the_usual_rule(BacktestInputs.of(loaded, catalog), choices).rule
    assert (rule.lost_margin, rule.waste, rule.cost) == (6 * 1.5, 3 * 3, 18)


def test_a_weekly_file_is_tried_by_the_week_on_daily_services(load):
    inputs = BacktestInputs.of(*steady_sales(load, step=7))
    result = beside_the_usual_rule(inputs, BacktestChoices())
    assert (result.period, result.periods, result.rule.missed) == ("week", 7, 6)
