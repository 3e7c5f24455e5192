"""Records how wide each sale point is and when it traded, which is what a sample is drawn by."""

from msgspec import Struct

from shelfcast.contracts.periods import Calendar
from shelfcast.engine.observations.observation import Observation
from shelfcast.engine.observations.shelf_state import NEVER

# Each period in which a running maximum rose, with what it was over the periods before that one.
_Rises = list[tuple[int, int]]


class NetworkRecord(Struct, kw_only=True):
    """The refitter and the engine in one process `note` each observation, in any order.

    The refitter may have read past the period that it fits, and the engine never has. So both ask
    how things stood before that period, and get the same answer.
    """

    sizes: dict[str, int] = {}  # the most lines that each sale point has had
    traded: dict[str, tuple[int, int]] = {}  # the first and last period that each traded in
    widened: dict[str, _Rises] = {}  # of `sizes`
    reopened: dict[str, _Rises] = {}  # of the last period traded, after a pause of over a quarter

    def note(self, observation: Observation, calendar: Calendar) -> None:
        name = observation.sale_point
        period = observation.period
        lines = len(observation.skus)
        size = self.sizes.get(name, 0)
        _note_rise(self.widened, name, size, period, lines, by_more_than=0)
        self.sizes[name] = max(size, lines)
        if observation.status == "traded":
            first, last = self.traded.get(name, (period, period))
            _note_rise(self.reopened, name, last, period, period, by_more_than=quarter(calendar))
            if period < first - quarter(calendar):  # the earlier side of a pause came second
                self.reopened.setdefault(name, []).append((first, period))
            self.traded[name] = min(first, period), max(last, period)

    def size_before(self, name: str, period: int) -> int:
        return _before(self.widened.get(name), period, self.sizes[name])

    def traded_before(self, name: str, period: int) -> tuple[int, int]:
        """The first and last period, or `period` and NEVER if it had yet to trade.

        If it has traded again within a quarter, the last may be a later one.
        """
        first, last = self.traded.get(name, (period, NEVER))
        if first >= period:
            return period, NEVER
        return first, _before(self.reopened.get(name), period, last)

    def forget_before(self, period: int) -> None:
        """Keeps the record small, once nobody will ask about an earlier period."""
        for by_name in (self.widened, self.reopened):
            for name, rises in list(by_name.items()):
                by_name[name] = [(when, earlier) for when, earlier in rises if when >= period]
                if not by_name[name]:
                    del by_name[name]


def quarter(calendar: Calendar) -> int:
    """The periods in a quarter of a year."""
    return max(round(calendar.per_year / 4), 1)


def _before(rises: _Rises | None, period: int, latest: int) -> int:
    if not rises:
        return latest
    return min((earlier for when, earlier in rises if when >= period), default=latest)


def _note_rise(
    by_name: dict[str, _Rises], name: str, latest: int, period: int, value: int, by_more_than: int
) -> None:
    """Takes a period's `value` into a sale point's running maximum, which is `latest` so far."""
    rises = by_name.get(name, [])
    earlier = _before(rises, period, latest)
    rises = [(when, max(then, value) if when > period else then) for when, then in rises]
    if value > earlier + by_more_than and (period, earlier) not in rises:
        rises.append((period, earlier))
    if rises:
        by_name[name] = rises
