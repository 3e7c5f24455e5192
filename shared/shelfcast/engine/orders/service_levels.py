"""Steers one depot's orders toward their target shares of returns."""

from typing import ClassVar

import numpy as np
from msgspec import Struct

from shelfcast.arrays import Ints
from shelfcast.contracts.periods import Calendar
from shelfcast.engine.orders.order_quantities import Group, Tallies
from shelfcast.engine.store import Key, Store, one
from shelfcast.ordering import target_returns

StoredTallies = list[tuple[Group, Ints]]


class ReturnTallies(Struct):
    """The sum of the tallies of one round's orders."""

    stored_as: ClassVar[str] = "Bearing"

    tallies: StoredTallies = []


def last_week(depot: str, period: int) -> list[Key]:
    """Most depots have no target, and these keys of bearings are enough to tell."""
    return [(depot, earlier) for earlier in range(period - 7, period)]


class ServiceLevels:
    """A period's levels follow from earlier periods alone, so they do not depend on which of its
    sale points reports first."""

    def __init__(self, store: Store, depot: str, calendar: Calendar) -> None:
        self.store, self.depot = store, depot
        self.patience, self.memory = ((14, 42), 182) if calendar.kind == "day" else ((4, 4), 52)
        self._levels: dict[int, dict[Group, float]] = {}

    def levels(self, period: int) -> list[float]:
        return list(self._levels_at(period).values())

    def level(self, period: int, group: Group, own: Ints) -> float:
        """With no earlier period to go by, a sale point aims at the target on its own."""
        known = self._levels_at(period).get(group)
        return known or target_returns.service_level(
            group[0], [target_returns.without_outcome(own)], 1
        )

    def count(
        self, period: int, before: StoredTallies, now: Tallies, with_outcome: bool
    ) -> StoredTallies:
        """Replaces one order's tallies in its round's. Returns what to pass as `before` next."""
        counted = [
            (g, t if with_outcome else target_returns.without_outcome(t)) for g, t in now.items()
        ]
        if before or counted:
            sums = dict(
                (one(self.store, ReturnTallies, self.depot, period) or ReturnTallies()).tallies
            )
            for group, tally in [*((g, -t) for g, t in before), *counted]:
                sums[group] = sums.get(group, 0) + tally
            kept = [(group, sums[group]) for group in sorted(sums) if np.any(sums[group])]
            self.store.put((self.depot, period), ReturnTallies(kept))
            self._levels = {p: levels for p, levels in self._levels.items() if p <= period}
        return counted

    def forget(self, expired: int) -> None:
        self.store.delete(ReturnTallies, (self.depot, expired - self.memory))

    def _patience(self, tallies: list[Ints]) -> int:
        """Quick at first, when little is known. Later calm, since every swing costs sales."""
        return int(np.clip(len(tallies) // 2, *self.patience))

    def _levels_at(self, period: int) -> dict[Group, float]:
        if period not in self._levels:
            past: dict[Group, list[Ints]] = {}
            steered = any(self.store.get(ReturnTallies, last_week(self.depot, period)))
            remembered = range(period - self.memory, period) if steered else ()
            for bearing in self.store.get(ReturnTallies, [(self.depot, p) for p in remembered]):
                for group, tally in bearing.tallies if bearing else ():
                    past.setdefault(group, []).append(tally)
            self._levels[period] = {
                group: target_returns.service_level(
                    group[0], past[group], self._patience(past[group])
                )
                for group in sorted(past)
            }
        return self._levels[period]
