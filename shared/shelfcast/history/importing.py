"""Loads a history file into running services, so that forecasts start warm."""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field, replace

from shelfcast.contracts import topics
from shelfcast.contracts.events import Event, Refit
from shelfcast.engine.counting.period_totals import PeriodTotals
from shelfcast.engine.observations.open_periods import OpenPeriods
from shelfcast.engine.observations.shelf_state import NEVER
from shelfcast.engine.store import get_one
from shelfcast.history.corrections import RowStatus, changes
from shelfcast.history.implied_plans import implied_plans
from shelfcast.history.later_rows import orders_on_their_way, with_returns_awaited
from shelfcast.history.period_report import PeriodReport
from shelfcast.history.sales_history import SalesHistory
from shelfcast.history.stack_driver import StackDriver
from shelfcast.settings import Settings


@dataclass
class ImportCounts:
    """What became of a file's rows, each being one SKU at one sale point in one period."""

    rows: Counter[RowStatus] = field(default_factory=Counter)
    too_old: int = 0  # they lie behind their sale point's correction window
    absent: int = 0  # rows of earlier imports, for its sale points and periods, that it lacks
    plans: int = 0  # products, campaigns and drivers that were new or changed

    @property
    def is_new_version(self) -> bool:
        """Whether it repeats most of what was there, and so replaces it rather than adds to it."""
        return self.rows["unchanged"] > self.rows["changed"] + self.absent

    def summary(self, settings: Settings) -> Iterator[str]:
        """The counts in sentences for the user."""
        rows = self.rows
        imported = rows.total() - rows["fixed"]
        yield (
            f"Imported {imported:,} rows, by {settings.period}, sale point and SKU: "
            f"{rows['new']:,} new, {rows['changed']:,} changed and {rows['unchanged']:,} unchanged."
        )
        if self.plans and rows["new"] < rows.total():
            yield f"Changed or added {self.plans:,} products, campaigns and drivers."
        if self.absent and self.is_new_version:
            yield f"Took back {self.absent:,} rows of earlier imports that this file no longer has."
        elif self.absent:
            yield (
                f"Kept {self.absent:,} rows of earlier imports that this file lacks. To take one "
                "back, import it with a quantity of 0."
            )
        if self.too_old:
            yield (
                f"Left out {self.too_old:,} that lie more than {settings.correction_window} "
                "periods before what their sale point has already reported."
            )
        if rows["fixed"]:
            yield (
                f"Could not change {rows['fixed']:,} that an earlier release counted. Run "
                "`shelfcast rebuild --discard`, and import the file again."
            )


class HistoryImport:
    """Sends what a history says that earlier imports have not, and takes back what it corrects."""

    def __init__(self, driver: StackDriver, history: SalesHistory) -> None:
        self._driver = driver
        self._history = with_returns_awaited(history, driver.catalog)
        self._counts = ImportCounts()
        self._cancellations: list[Event] = []  # of the absent rows
        self._learned = {
            name: journal.learned if (journal := driver.state_reader.journal(name)) else NEVER
            for name in history.rows["sale_point"].unique().sort()
        }
        store_of = driver.state_reader.stores_for_a_step()
        self._counted: dict[str, set[int]] = {}  # the periods that had any events beforehand
        for name in self._learned:
            known = (
                get_one(store_of(topics.COUNTING_STAGE, name), OpenPeriods, name) or OpenPeriods()
            )
            self._counted[name] = known.counted | known.open

    def run(self, on_period: Callable[[int], None]) -> ImportCounts:
        """Also asks for a refit, and waits until the next orders are out."""
        driver = self._driver
        last = self._history.last_with_facts
        on_their_way = orders_on_their_way(self._history, driver.catalog)
        announced = driver.announced
        driver.announce(implied_plans(self._history, driver.catalog))
        self._counts.plans = driver.announced - announced
        driver.wait()
        for period, reports in self._history.reports():
            if period > last:
                break
            if period == last and on_their_way:
                driver.wait()
                driver.send(self._new_facts(on_their_way))
                driver.wait()
            self._send_period(period, reports, is_last=period == last)
            on_period(period)
        if self._counts.is_new_version:
            driver.queue(self._cancellations, [])
        driver.wait()
        driver.send([Refit(reason="import")])
        driver.wait()
        return self._counts

    def _send_period(self, period: int, reports: list[PeriodReport], is_last: bool) -> None:
        oldest = {
            name: at - self._driver.settings.correction_window for name, at in self._learned.items()
        }
        timely = [report for report in reports if period >= oldest[report.sale_point]]
        self._counts.too_old += sum(len(r.skus) for r in reports if period < oldest[r.sale_point])
        absent = sorted(self._learned.keys() - {report.sale_point for report in reports})
        silences = [PeriodReport.silence(name, period) for name in absent]
        facts = self._new_facts([*timely, *silences])
        if is_last:  # every sale point gets a next order
            timely += [each for each in silences if self._learned[each.sale_point] < period]
        calendar = self._driver.catalog.calendar
        closes = [replace(report, history=not is_last).close(calendar) for report in timely]
        self._driver.queue(facts, closes)

    def _new_facts(self, reports: Iterable[PeriodReport]) -> list[Event]:
        store_of = self._driver.state_reader.stores_for_a_step()
        facts = []
        for report in reports:
            name = report.sale_point
            counted = None
            if report.period in self._counted[name]:
                counted = get_one(
                    store_of(topics.COUNTING_STAGE, name), PeriodTotals, name, report.period
                )
            found = changes(report, counted, self._driver.catalog.calendar)
            facts += found.events
            self._counts.rows += found.rows
            self._counts.absent += len(found.absent_rows)
            self._cancellations += [event for row in found.absent_rows for event in row]
        return facts
