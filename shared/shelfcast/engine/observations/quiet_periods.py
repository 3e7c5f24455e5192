"""Tells what periods without a sale mean: that a sale point sells slowly, or has stopped."""

import math
from datetime import timedelta

from msgspec import Struct

from shelfcast.contracts.periods import Calendar

_MEMORY = 100  # periods, or so
_FEWEST_QUIET = 5  # periods, before a sale point counts as selling slowly
_REGULAR = 0.85  # with sales in a larger share of its open periods, the others are missing
_UNLIKELY = 1e-3
_HARDLY_ANY = 0.3  # periods with sales, after the discount
_SALES_EXPECTED = 4  # in periods that brought none, before chance no longer explains that
_OWN_WEEKDAY_AFTER = 8  # like periods, at which a weekday's own share counts as much as the week's

_SILENT_DAYS = 56
_SILENT_PERIODS = 2
_ZERO_PERIODS = {"day": 35}  # otherwise three
_REOPENS_WITHIN = timedelta(10)  # of the date on which it did a year before


class SellingPeriods(Struct, frozen=True):
    """In how many periods a small sale point sold anything, by slot and discounted.

    A till that reports nothing but its sales is silent when nothing sells. Models learn only the
    other periods, so their forecasts hold with the `chance` of any sale. It is part of the shelf
    state until the sale point sells much, or reports a period without sales.
    """

    with_sales: tuple[float, ...]
    elapsed: tuple[float, ...]

    @classmethod
    def none(cls, calendar: Calendar) -> "SellingPeriods":
        return cls((0.0,) * calendar.slots, (0.0,) * calendar.slots)

    @property
    def share(self) -> float:
        return (sum(self.with_sales) + 1) / (sum(self.elapsed) + 2)

    @property
    def are_irregular(self) -> bool:
        """Whether it is often quiet, even on the weekdays on which it does sell."""
        with_sales, elapsed = self._in_open_slots()
        return elapsed - with_sales >= _FEWEST_QUIET and with_sales < _REGULAR * elapsed

    def chance(self, slot: int) -> float:
        if self._is_shut(slot):
            return 0.0
        with_sales, elapsed = self._in_open_slots()
        prior = _OWN_WEEKDAY_AFTER * with_sales / elapsed
        return (self.with_sales[slot] + prior) / (self.elapsed[slot] + _OWN_WEEKDAY_AFTER)

    def after(self, period: int, quiet: int, calendar: Calendar) -> "SellingPeriods":
        """After a period with sales. Of the `quiet` ones before it, a vacation counts as few."""
        counted = min(quiet, int(math.log(_UNLIKELY) / math.log(1 - self.share)))
        discount = (1 - 1 / _MEMORY) ** (counted + 1)
        with_sales = [discount * each for each in self.with_sales]
        elapsed = [discount * each for each in self.elapsed]
        with_sales[calendar.slot(period)] += 1
        for each in range(period - counted, period + 1):
            elapsed[calendar.slot(each)] += 1
        return SellingPeriods(tuple(with_sales), tuple(elapsed))

    def _is_shut(self, slot: int) -> bool:
        """Whether a weekday has gone without sales for longer than chance explains."""
        selling = [at for at, periods in enumerate(self.with_sales) if periods >= _HARDLY_ANY]
        if slot in selling or not selling:
            return False
        share = sum(self.with_sales) / sum(self.elapsed[at] for at in selling)
        return self.elapsed[slot] * share >= _SALES_EXPECTED or share >= _REGULAR

    def _in_open_slots(self) -> tuple[float, float]:
        slots = [slot for slot in range(len(self.elapsed)) if not self._is_shut(slot)]
        return sum(self.with_sales[s] for s in slots), sum(self.elapsed[s] for s in slots)


def is_long_break(calendar: Calendar, last: int, ended: int, zeros: int, share: float) -> bool:
    """Whether a sale point whose `last` sign of life is so long ago has stopped trading.

    That takes eight weeks of silence. `zeros` count sooner: they are periods in which it reported
    that it traded and sold nothing. `share` is that of the periods in which it usually sells.
    """
    periods = ended - last
    if 2 * zeros > periods and zeros >= _ZERO_PERIODS.get(calendar.kind, 3):
        return True
    if periods < _SILENT_PERIODS:
        return False
    days = (calendar.start(ended + 1) - calendar.start(last + 1)).days
    return days >= _SILENT_DAYS and (share == 1 or periods * share >= _SALES_EXPECTED)


def is_time_to_reopen(calendar: Calendar, began: int | None, period: int) -> bool:
    """Whether a sale point that `began` its last season then is due to begin the next."""
    if began is None:
        return False
    anniversary = calendar.start(began) + timedelta(365)
    has_begun = calendar.start(period + 1) > anniversary
    return has_begun and calendar.start(period) <= anniversary + _REOPENS_WITHIN
