"""Tells which periods some sale point can still revise."""

from bisect import bisect_left, insort
from typing import ClassVar

from msgspec import Struct

from shelfcast.contracts.events import MAX_LEAD_TIME

_REACH = MAX_LEAD_TIME + 1  # no order lies further ahead of its sale point


class Watermarks(Struct):
    """The last period that each sale point has ended, and the periods that are kept."""

    stored_as: ClassVar[str] = "Roster"

    ended: dict[str, int] = {}
    periods: list[int] = []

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
        return period >= self.ended.get(sale_point, period)

    def open(self) -> set[int]:
        """The periods that are open for some sale point."""
        fronts = set(self.ended.values())
        return {period for front in fronts for period in self.between(front, front + _REACH + 1)}

    def expire(self, window: int) -> list[int]:
        """Drops and returns the periods that lie beyond everybody's correction window."""
        fronts = sorted(set(self.ended.values()))

        def reachable(period: int) -> bool:
            behind = bisect_left(fronts, period + window + 2)
            return behind > 0 and (behind == len(fronts) or fronts[behind - 1] >= period - _REACH)

        expired = [period for period in self.periods if not reachable(period)]
        self.periods = [period for period in self.periods if reachable(period)]
        return expired
