"""The first level of the totals: each depot's sum of its sale points' forecasts."""

from collections import defaultdict
from collections.abc import Iterable
from typing import ClassVar

from msgspec import Struct

from shelfcast.engine.forecasts.published_forecast import Contribution, Withdrawal
from shelfcast.engine.store import Store, get_one
from shelfcast.engine.totals.depot_sums import DepotSums
from shelfcast.engine.totals.sku_sums import SkuSums
from shelfcast.engine.watermarks import Watermarks
from shelfcast.settings import Settings


class Subtotal(Struct, frozen=True):
    """All that one depot's sale points contribute to a period. It replaces the one before."""

    stored_as: ClassVar[str] = "Subtotal"

    depot: str
    period: int
    sums: SkuSums
    sale_points: list[str]


class StaleTotals(Struct):
    """By period, the depots whose totals have changed."""

    stored_as: ClassVar[str] = "Stale"

    periods: dict[int, set[str]] = {}


class Subtotals:
    """Adds up the contributions to the depots of one partition.

    The subtotals stage makes one for each step. It calls `add` as contributions arrive, and
    `refresh` once they pause, so that a burst revises each subtotal once.
    """

    def __init__(self, store: Store, settings: Settings) -> None:
        self._store = store
        self._settings = settings
        self._depot_sums = DepotSums(store)
        self.stale = get_one(store, StaleTotals) or StaleTotals()

    def add(self, arrivals: Iterable[Contribution | Withdrawal]) -> None:
        """Takes in contributions, new or revised, and their withdrawals."""
        watermarks = get_one(self._store, Watermarks) or Watermarks()
        by_period: dict[int, dict[str, Contribution | None]] = defaultdict(dict)
        for arrival in arrivals:
            name = arrival.sale_point
            period = arrival.period
            latest = by_period[period]
            if isinstance(arrival, Contribution):
                latest[name] = arrival
                watermarks.note(name, period - self._settings.horizon, period)
            elif self._depot_of(name, period, latest) == arrival.depot:
                latest[name] = None
        for period, latest in by_period.items():
            if depots := self._depot_sums.replace(period, latest):
                self.stale.periods.setdefault(period, set()).update(depots)
        self._store.put((), watermarks)
        self._store.put((), self.stale)

    def refresh(self) -> list[Subtotal]:
        """The stale ones. The periods that nobody can revise any more are then dropped."""
        subtotals = []
        for period, depots in sorted(self.stale.periods.items()):
            sale_points = defaultdict(list)
            for name, depot in sorted(self._depot_sums.contributors(period).items()):
                sale_points[depot].append(name)
            for depot in sorted(depots):
                sums = self._depot_sums.sums(period, depot)
                subtotals.append(Subtotal(depot, period, sums, sale_points[depot]))
        self.stale.periods.clear()
        self._store.put((), self.stale)
        watermarks = get_one(self._store, Watermarks) or Watermarks()
        for period in watermarks.expire(self._settings.correction_window):
            self._depot_sums.drop(period)
        self._store.put((), watermarks)
        return subtotals

    def _depot_of(
        self, sale_point: str, period: int, latest: dict[str, Contribution | None]
    ) -> str | None:
        """The new depot may be on the same partition, and may have had its turn first."""
        if sale_point not in latest:
            return self._depot_sums.contributors(period).get(sale_point)
        contribution = latest[sale_point]
        return contribution.depot if contribution else None
