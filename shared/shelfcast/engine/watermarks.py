"""Tells which periods some sale point can still revise."""

from bisect import bisect_left, insort
from typing import ClassVar

from msgspec import Struct

from shelfcast.contracts.events import MAX_LEAD_TIME

_REACH = MAX_LEAD_TIME + 1  # no order lies further ahead of its sale point


class Watermarks(Struct):
    """The last period that each sale point has ended, and the periods that have stored work.

    The dispatcher keeps one per depot, the subtotals one per partition, and the totals one for the
    network. They `note` each forecast that arrives, and delete their data for the periods that
    `expire`. Sale points go at their own pace. One that has stopped holds on to the periods around
    its own watermark, and not to all that the others have passed since.
    """

    stored_as: ClassVar[str] = "Roster"

    ended: dict[str, int] = {}  # by sale point
    periods: list[int] = []  # in order

    def note(self, sale_point: str, ended: int, period: int) -> int:
        """Notes work for `period`, done once `ended` was over. Returns the former `ended`."""
        before = self.ended.get(sale_point, ended)
        self.ended[sale_point] = max(before, ended)
        if period not in self.between(period, period + 1):
            insort(self.periods, period)
        return before

    def between(self, first: int, stop: int) -> list[int]:
        return self.periods[bisect_left(self.periods, first) : bisect_left(self.periods, stop)]

    def is_open(self, sale_point: str, period: int) -> bool:
        """A period stays open until the sale point has ended a later one."""
        return period >= self.ended.get(sale_point, period)

    def open(self) -> set[int]:
        """The periods that are open for some sale point."""
        return {
            period
            for watermark in set(self.ended.values())
            for period in self.between(watermark, watermark + _REACH + 1)
        }

    def expire(self, window: int) -> list[int]:
        """Drops and returns the periods that lie beyond everybody's correction window."""
        watermarks = sorted(set(self.ended.values()))
        if not watermarks:  # its last sale point has left, and its emptied totals must go out
            return []

        def reachable(period: int) -> bool:
            # So many watermarks are early enough for a correction to revise the period's work.
            within_window = bisect_left(watermarks, period + window + 2)
            if within_window == 0:
                return False
            is_all = within_window == len(watermarks)
            return is_all or watermarks[within_window - 1] >= period - _REACH

        expired = [period for period in self.periods if not reachable(period)]
        self.periods = [period for period in self.periods if reachable(period)]
        return expired
