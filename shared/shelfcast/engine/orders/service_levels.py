"""The service levels at which one depot meets its target returns, from its orders' tallies."""

from typing import ClassVar

import numpy as np
from msgspec import Struct

from shelfcast.arrays import Ints
from shelfcast.contracts.periods import Calendar
from shelfcast.engine.orders.returns_steering import SteeringGroup, Tallies
from shelfcast.engine.store import Key, Store, get_existing, get_one
from shelfcast.ordering import target_returns

StoredTallies = list[tuple[SteeringGroup, Ints]]

_WEEK = 7  # periods, of whatever length
# The fewest and the most periods over which an excess of returns is made up.
_DAILY_PATIENCE = (14, 42)
_OTHER_PATIENCE = (4, 4)
_DAYS_KEPT = 182
_OTHER_PERIODS_KEPT = 52


class ReturnTallies(Struct):
    """The sum of the tallies of one round's orders."""

    stored_as: ClassVar[str] = "Bearing"

    tallies: StoredTallies = []


def last_week(depot: str, period: int) -> list[Key]:
    """The keys of the latest tallies. Most depots have no target, and these are enough to tell."""
    return [(depot, earlier) for earlier in range(period - _WEEK, period)]


class ServiceLevels:
    """Keeps one depot's tallies of returns, and gives the service level of each steered group.

    A delivery round asks for a `level` while it decides orders, and then calls `replace_tallies`
    for each of them. A period's levels follow from earlier periods alone, so they do not depend on
    which of its sale points reports first. Levels are cached, so make a new one for each step.
    """

    def __init__(self, store: Store, depot: str, calendar: Calendar) -> None:
        self._store = store
        self._depot = depot
        is_daily = calendar.kind == "day"
        self._patience_limits = _DAILY_PATIENCE if is_daily else _OTHER_PATIENCE
        self._periods_kept = _DAYS_KEPT if is_daily else _OTHER_PERIODS_KEPT
        self._levels: dict[int, dict[SteeringGroup, float]] = {}  # by period

    def levels(self, period: int) -> list[float]:
        """Those of all groups that have earlier periods to go by, in the groups' order."""
        return list(self._levels_at(period).values())

    def level(self, period: int, group: SteeringGroup, own_tally: Ints) -> float:
        """With no earlier period to go by, a sale point aims at the target on its own."""
        if level := self._levels_at(period).get(group):
            return level
        tally = target_returns.without_outcome(own_tally)
        return target_returns.service_level(group.target, [tally], patience=1)

    def replace_tallies(
        self, period: int, old: StoredTallies, new: Tallies, with_outcome: bool
    ) -> StoredTallies:
        """Replaces one order's tallies in its round's sum. Returns what to pass as `old` next."""
        counted = [
            (group, tally if with_outcome else target_returns.without_outcome(tally))
            for group, tally in new.items()
        ]
        if not (old or counted):
            return counted
        stored = get_one(self._store, ReturnTallies, self._depot, period) or ReturnTallies()
        sums = dict(stored.tallies)
        for group, tally in old:
            sums[group] = sums.get(group, 0) - tally
        for group, tally in counted:
            sums[group] = sums.get(group, 0) + tally
        kept = [(group, sums[group]) for group in sorted(sums) if np.any(sums[group])]
        self._store.put((self._depot, period), ReturnTallies(kept))
        # The levels of later periods followed from the old sum.
        self._levels = {at: levels for at, levels in self._levels.items() if at <= period}
        return counted

    def forget(self, expired: int) -> None:
        """Deletes the tallies that no period after `expired` looks back to."""
        self._store.delete(ReturnTallies, (self._depot, expired - self._periods_kept))

    def _patience(self, tallies: list[Ints]) -> int:
        """Quick at first, when little is known. Later calm, since every swing costs sales."""
        return int(np.clip(len(tallies) // 2, *self._patience_limits))

    def _levels_at(self, period: int) -> dict[SteeringGroup, float]:
        if period not in self._levels:
            self._levels[period] = {
                group: target_returns.service_level(group.target, tallies, self._patience(tallies))
                for group, tallies in sorted(self._tallies_before(period).items())
            }
        return self._levels[period]

    def _tallies_before(self, period: int) -> dict[SteeringGroup, list[Ints]]:
        """Each group's tallies, oldest first."""
        is_steered = any(self._store.get(ReturnTallies, last_week(self._depot, period)))
        periods = range(period - self._periods_kept, period) if is_steered else ()
        keys = [(self._depot, earlier) for earlier in periods]
        by_group: dict[SteeringGroup, list[Ints]] = {}
        for stored in get_existing(self._store, ReturnTallies, keys):
            for group, tally in stored.tallies:
                by_group.setdefault(group, []).append(tally)
        return by_group
