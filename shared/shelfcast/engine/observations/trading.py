"""Decides whether a sale point traded in a period, and whether it will in a coming one."""

from datetime import date

from msgspec.structs import replace

from shelfcast.contracts.periods import WEEKDAYS
from shelfcast.engine.catalog import Catalog
from shelfcast.engine.catalog.catalog import HOLIDAY
from shelfcast.engine.observations.observation import Observation
from shelfcast.engine.observations.opening_days import LONGEST_REGULAR_BREAK, OpeningDays
from shelfcast.engine.observations.quiet_periods import (
    SellingPeriods,
    is_long_break,
    is_time_to_reopen,
)
from shelfcast.engine.observations.shelf_state import ShelfState

UNLIKELY_TO_SELL_NOTHING = 12.0  # usual units per period, over all SKUs
_USUAL_RATE = 0.1
_LIKELY_OPEN = 0.5  # with a smaller chance, a sale point counts as shut


class Trading:
    """The rules for the fields of a shelf state that are about the sale point as a whole."""

    def __init__(self, catalog: Catalog) -> None:
        self._catalog = catalog
        self._calendar = catalog.calendar

    def after(
        self, shelf: ShelfState, observation: Observation, total: float, is_inconclusive: bool
    ) -> ShelfState:
        """Decides whether the sale point traded, and if so learns its habits.

        A period is inconclusive if its till is doubted, or if nothing sold and each SKU that was
        mentioned sold out or has unknown sales. So is one that has sales and is closed as silent.
        """
        period = observation.period
        live_periods = 0 if observation.history else min(shelf.live_periods + 1, 2)
        if live_periods != shelf.live_periods:
            shelf = replace(shelf, live_periods=live_periods)
        is_partial = observation.status == "silent" and total > 0
        if observation.status != "traded" and not is_partial:
            return shelf
        if is_inconclusive or is_partial:
            recent = (*shelf.inconclusive, period)[-LONGEST_REGULAR_BREAK:]
            return replace(shelf, inconclusive=recent, zeros=0)
        if total == 0 and shelf.usual_total >= UNLIKELY_TO_SELL_NOTHING:
            return replace(shelf, zeros=shelf.zeros + 1)

        usual_total = total
        if shelf.last_traded is not None:
            usual_total = shelf.usual_total + _USUAL_RATE * (total - shelf.usual_total)
        selling = None
        if total and usual_total < UNLIKELY_TO_SELL_NOTHING:
            quiet = max(shelf.ahead(period) - 1 - len(shelf.inconclusive), 0)
            before = shelf.selling or SellingPeriods.none(self._calendar)
            selling = before.after(period, quiet, self._calendar)
        is_back = self._is_long_break(shelf, shelf.last_traded, period - 1)
        return replace(
            shelf,
            last_traded=period,
            usual_total=usual_total,
            opening=self._opening_after(shelf, period),
            inconclusive=(),
            selling=selling,
            zeros=0,
            opened=period if shelf.last_traded is None else shelf.opened,
            reopened=period if is_back else shelf.reopened,
        )

    def chance_open(self, shelf: ShelfState, period: int) -> float:
        """From the sale point's master data and, for daily periods, its habits."""
        stated = self._catalog.sale_point(shelf.sale_point)
        day = self._calendar.start(period)
        if stated.closed:
            closed = {each for each in stated.closed if self._calendar.period(each) == period}
            if len(closed) == self._calendar.days(period):
                return 0.0
        if self._calendar.kind != "day":
            return 1.0
        days = stated.opening_days
        listed = None if days is None else WEEKDAYS[day.weekday()] in days
        if shelf.selling and shelf.selling.are_irregular:  # its quiet days look like shut ones
            return float(listed is not False)
        return shelf.opening.chance(day, self.is_holiday(shelf.sale_point, day), listed)

    def chance_of_sales(self, shelf: ShelfState, period: int, ended: int) -> float:
        """What a forecast is weighted by. It is 0 where the sale point is to get no delivery."""
        chance = self.chance_open(shelf, period)
        if chance < _LIKELY_OPEN:
            return 0.0
        if self.has_stopped(shelf, ended):
            says_it_is_shut = shelf.period == ended and not shelf.zeros  # so it is still there
            began = shelf.opened if shelf.reopened is None and says_it_is_shut else shelf.reopened
            return chance * is_time_to_reopen(self._calendar, began, period)
        if shelf.selling and shelf.selling.are_irregular:
            return shelf.selling.chance(self._calendar.slot(period))
        return chance

    def has_stopped(self, shelf: ShelfState, ended: int) -> bool:
        """Whether it has sold nothing for long, with no reason given.

        The time since an import's last period does not count, as its tills may not be connected.
        """
        last = max(shelf.inconclusive, default=shelf.last_traded)
        if shelf.live_periods == 1 and last == shelf.period:
            return False
        if not self._is_long_break(shelf, last, ended):
            return False
        assert last is not None
        closed = self._catalog.sale_point(shelf.sale_point).closed or ()
        last = max([last, *(p for p in map(self._calendar.period, closed) if p <= ended)])
        return self._is_long_break(shelf, last, ended)

    def is_holiday(self, sale_point: str, day: date) -> bool:
        return self._catalog.drivers(sale_point, self._calendar.period(day)).get(HOLIDAY, 0) > 0

    def _is_long_break(self, shelf: ShelfState, last: int | None, ended: int) -> bool:
        if last is None or last == ended:
            return False
        share = shelf.selling.share if shelf.selling and shelf.selling.are_irregular else 1
        return is_long_break(self._calendar, last, ended, shelf.zeros, share)

    def _opening_after(self, shelf: ShelfState, period: int) -> OpeningDays:
        if self._calendar.kind != "day":
            return shelf.opening
        start = self._calendar.start
        missed = range(period - shelf.ahead(period) + 1, period)
        regular = missed if len(missed) <= LONGEST_REGULAR_BREAK else ()
        shut = [start(each) for each in regular if each not in shelf.inconclusive]
        return shelf.opening.after(
            start(period), shut, lambda day: self.is_holiday(shelf.sale_point, day)
        )
