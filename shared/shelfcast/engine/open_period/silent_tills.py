"""Raises an exception for a till that is silent when it would usually be busy."""

from msgspec import Struct
from msgspec.structs import replace

from shelfcast.contracts import exception_kinds
from shelfcast.contracts.messages import Notice
from shelfcast.contracts.periods import Calendar
from shelfcast.engine.forecasts.nowcast import OpenPeriod
from shelfcast.engine.observations.shelf_state import ShelfState
from shelfcast.engine.observations.till_habits import spoken_time

_MOST_FALSE_ALARMS = 2  # in a row; after them, the till is known to report only afterwards


class TillWatch(Struct):
    """One till's silences. Some tills send a whole day's sales at night, and that is no fault."""

    period: int | None = None  # the last in which it was found silent
    since: int | None = None  # the second of its last sale before that
    is_reported: bool = False  # that silence has an open exception
    false_alarms: int = 0  # periods in a row in which it sent nothing, and had traded after all

    def check(
        self, calendar: Calendar, shelf: ShelfState, open_period: OpenPeriod
    ) -> tuple[bool, Notice | None]:
        """Whether it is silent, and the exception if that is news. It changes in place."""
        period = open_period.so_far.observation.period
        last_sale = open_period.so_far.last_sale
        if self.period is not None and self.period < period and self.period <= shelf.period:
            self.false_alarms += self.since is None and shelf.last_traded == self.period
            self.period = None
            self.is_reported = False
        if not open_period.missed_units:
            if last_sale is not None and self.period is None:
                self.false_alarms = 0
            has_resumed = self.is_reported and self.period == period and last_sale != self.since
            self.is_reported &= not has_resumed
            return False, _resumed(calendar, shelf.sale_point, open_period) if has_resumed else None
        is_news = (self.period, self.since) != (period, last_sale)
        self.period = period
        self.since = last_sale
        if self.false_alarms >= _MOST_FALSE_ALARMS:
            return False, None
        self.is_reported = True
        return True, _notice(calendar, shelf.sale_point, open_period) if is_news else None


def _notice(calendar: Calendar, sale_point: str, open_period: OpenPeriod) -> Notice:
    period = open_period.so_far.observation.period
    day = calendar.start(period)
    last_sale = open_period.so_far.last_sale
    since = "yet" if last_sale is None else f"since {spoken_time(calendar, period, last_sale)}"
    time = spoken_time(calendar, period, open_period.so_far.second)
    return Notice(
        id=f"{exception_kinds.SILENT_TILL}/{sale_point}/{day}",
        kind=exception_kinds.SILENT_TILL,
        period=day,
        cause=f"its till has sent no sale {since}, and by {time} about "
        f"{open_period.missed_units:.0f} units would usually have sold. "
        "Check the till and its connection",
        sale_point=sale_point,
        stated=round(float(open_period.sold.sum()), 1),
        units=round(open_period.missed_units, 1),
    )


def _resumed(calendar: Calendar, sale_point: str, open_period: OpenPeriod) -> Notice:
    """Resolves the exception. If sales are still missing at the period's end, it opens again."""
    so_far = open_period.so_far
    time = spoken_time(calendar, so_far.observation.period, so_far.second)
    return replace(
        _notice(calendar, sale_point, open_period),
        cause=f"its till was silent, and had sent sales again by {time}",
        status="corrected",
    )
