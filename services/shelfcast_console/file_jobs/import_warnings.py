"""Says beforehand how the import of a file would surprise a planner."""

from collections.abc import Iterator
from datetime import date

from shelfcast.engine.catalog import Catalog
from shelfcast.files.history_columns import DEFAULT_SALE_POINT
from shelfcast.history.loading import LoadedHistory
from shelfcast.history.period_inference import infer_period, is_too_short, period_mismatches
from shelfcast.runtime.stages import wall_clock


class ImportCheck:
    """Holds a file against the services' periods, the clock, and what they have learned so far."""

    def __init__(self, loaded: LoadedHistory, catalog: Catalog, learned: list[int]) -> None:
        """`learned` has the last period of each of its sale points that the services know."""
        self._loaded = loaded
        self._settings = catalog.settings
        self._calendar = catalog.calendar
        self._learned = learned
        self._last = loaded.history.last_with_facts
        self._sale_points = loaded.rows["sale_point"].unique().to_list()
        self.days: list[date] = loaded.rows["date"].unique().sort().to_list()
        self.last_day = max(day for day in self.days if self._calendar.period(day) <= self._last)
        # The day in the time zone that is furthest ahead. The events clock has none.
        now = wall_clock.now(self._settings)
        zones = set(map(catalog.zone, self._sale_points))
        self._today = now and max(now.astimezone(zone).date() for zone in zones)

    def obstacle(self) -> str | None:
        """The services would refuse the sales of the future, and no order would follow."""
        if self._today and self.last_day > self._today:
            return (
                f"The file has sales up to {_written(self.last_day)}, which is still to come. "
                "Check the order of dates, or delete the rows after today."
            )
        return None

    def warnings(self) -> Iterator[str]:
        yield from self._on_periods()
        if self._today:
            yield from self._on_its_end(self._calendar.period(self._today))
        yield from self._on_overlap()
        has_repeats = self._loaded.rows.select("date", "sku").is_duplicated().any()
        if self._sale_points == [DEFAULT_SALE_POINT] and has_repeats:
            yield (
                f'All rows count for one sale point, "{DEFAULT_SALE_POINT}", and those of one '
                "date and SKU are added up. If the file has several, choose their column."
            )

    def _on_periods(self) -> Iterator[str]:
        ours = self._settings.period
        theirs = infer_period(self.days)
        if is_too_short(ours, theirs):
            yield (
                f"The file has one date a {theirs}, but Shelfcast is set to order by the {ours}. "
                f"Each row would count as one {ours}'s sales, and the {ours}s in between would get "
                f"no delivery. If a row is a whole {theirs}'s, load sales by the {ours} instead, "
                f"or have Shelfcast set up afresh with a period of a {theirs}."
            )
        else:
            yield from period_mismatches(self._loaded.rows, self._settings)
        start = self._calendar.start(self._last)
        if ours == theirs == "week" and self.last_day != start:
            yield (
                f"The file's dates are {self.last_day:%A}s, and weeks here start on {start:%A}. "
                "Each row will count for the week that its date lies in."
            )

    def _on_its_end(self, current: int) -> Iterator[str]:
        period = self._settings.period
        missing = current - 1 - self._last
        if missing > 0:
            yield (
                f"The file ends on {_written(self.last_day)}, so it lacks the last "
                f"{period if missing == 1 else f'{missing:,} {period}s'}. The coming orders will "
                "know nothing of what has sold since. Load newer sales if you have them."
            )
        elif self._last == current:
            this = "today" if period == "day" else f"this {period}"
            is_partial = any(each == current for each, _ in self._loaded.history.partial)
            learning = (
                "It will learn from that part only once a later file completes it."
                if is_partial
                else "If more is still to be sold, the next orders will be too small."
            )
            yield (
                f"The file has sales of {this}. Shelfcast will take {this} as over, and order for "
                f"the next {period}. {learning}"
            )

    def _on_overlap(self) -> Iterator[str]:
        if overlapping := sum(period >= self._loaded.history.first for period in self._learned):
            latest = self._calendar.start(max(self._learned))
            yield (
                f"Shelfcast already has sales of {overlapping:,} of the file's sale points, up to "
                f"{_written(latest)}. A row replaces what an earlier "
                "file said, but is added to what tills have sent. Rows that are more than "
                f"{self._settings.correction_window} {self._settings.period}s older are left out."
            )


def _written(day: date) -> str:
    return f"{day.day} {day:%B %Y}"
