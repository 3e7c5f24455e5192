"""Keeps sale points' contributions, and their running sums by period and depot."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from typing import ClassVar

from msgspec import Struct

from shelfcast.engine.forecasts.published_forecast import Contribution
from shelfcast.engine.store import Store, get_existing, get_one
from shelfcast.engine.totals.sku_sums import SkuSums, add_up, in_whole_units, sums_of


class Contributors(Struct):
    """The sale points that have contributed to one period, each with its depot."""

    stored_as: ClassVar[str] = "Census"

    depots: dict[str, str] = {}


class DepotSums:
    """The contributions in one store. Their means add up exactly, in whatever order they come."""

    def __init__(self, store: Store) -> None:
        self._store = store

    def contributors(self, period: int) -> dict[str, str]:
        """Each sale point's depot."""
        return (get_one(self._store, Contributors, period) or Contributors()).depots

    def contributions(self, period: int, sale_points: Iterable[str]) -> list[Contribution]:
        """Those that it has, in whole units."""
        contributors = self.contributors(period)
        keys = [(period, name) for name in sale_points if name in contributors]
        return get_existing(self._store, Contribution, keys)

    def sums(self, period: int, depot: str) -> SkuSums:
        return get_one(self._store, SkuSums, period, depot) or add_up([])

    def replace(self, period: int, latest: Mapping[str, Contribution | None]) -> set[str]:
        """Takes each sale point's contribution in place of its last. Returns the depots changed."""
        contributors = self.contributors(period)
        new = [in_whole_units(contribution) for contribution in latest.values() if contribution]
        old = self.contributions(period, latest)
        added = _sums_by_depot(new)
        subtracted = _sums_by_depot(old)
        depots = {*added, *subtracted}
        for contribution in old:
            del contributors[contribution.sale_point]
            self._store.delete(Contribution, (period, contribution.sale_point))
        for contribution in new:
            contributors[contribution.sale_point] = contribution.depot
            self._store.put((period, contribution.sale_point), contribution)
        remaining = set(contributors.values())
        for depot in depots:
            if depot in remaining:
                sums = add_up([self.sums(period, depot), *added[depot]], subtracted[depot])
                self._store.put((period, depot), sums)
            else:
                self._store.delete(SkuSums, (period, depot))
        if depots:
            self._store.put((period,), Contributors(contributors))
        return depots

    def drop(self, period: int) -> None:
        for name, depot in self.contributors(period).items():
            self._store.delete(Contribution, (period, name))
            self._store.delete(SkuSums, (period, depot))
        self._store.delete(Contributors, (period,))


def _sums_by_depot(contributions: Iterable[Contribution]) -> dict[str, list[SkuSums]]:
    by_depot = defaultdict(list)
    for contribution in contributions:
        by_depot[contribution.depot].append(sums_of(contribution))
    return by_depot
