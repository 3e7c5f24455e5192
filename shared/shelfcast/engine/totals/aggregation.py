"""Forecasts per SKU for each depot and for the whole network."""

from collections import defaultdict
from collections.abc import Iterable
from typing import ClassVar, NamedTuple

from msgspec import Struct

from shelfcast.engine.forecasts.published_forecast import Contribution, PublishedForecast
from shelfcast.engine.store import Store, get_existing, get_one
from shelfcast.engine.totals.error_correlation import ErrorCorrelation
from shelfcast.engine.totals.sku_sums import SkuSums, add_up, in_whole_units, model_mean_of, sums_of
from shelfcast.engine.watermarks import Watermarks
from shelfcast.settings import Settings


class Contributors(Struct):
    """The sale points that have contributed to one period, each with its depot."""

    stored_as: ClassVar[str] = "Census"

    depots: dict[str, str] = {}


class StaleTotals(Struct):
    """By period, the depots whose totals have changed."""

    stored_as: ClassVar[str] = "Stale"

    periods: dict[int, set[str]] = {}


class ModelMean(NamedTuple):
    """One sale point's mean for a SKU, before any estimate."""

    ended: int  # the last period that the sale point has ended
    period: int  # the one that the mean is for
    mean: float


class Aggregation:
    """Keeps running sums of the sale points' forecasts, by period and depot.

    The totals stage makes one for each step. It calls `add` as contributions arrive, and `refresh`
    once they pause, so that a burst revises each total once. Means add up exactly, in whatever
    order they come. The quantiles depend on how far the sale points have lately erred together.
    """

    def __init__(self, store: Store, settings: Settings) -> None:
        self.store = store
        self.settings = settings
        self.stale = get_one(store, StaleTotals) or StaleTotals()

    def add(self, contributions: Iterable[Contribution]) -> None:
        """Takes in contributions, new or revised."""
        watermarks = self._watermarks()
        by_period: dict[int, dict[str, Contribution]] = defaultdict(dict)
        for contribution in contributions:
            name = contribution.sale_point
            period = contribution.period
            by_period[period][name] = in_whole_units(contribution)
            watermarks.note(name, period - self.settings.horizon, period)
        for period, latest in by_period.items():
            self._replace(period, latest)
        for period in watermarks.expire(self.settings.correction_window):
            self._drop(period)
        self.store.put((), watermarks)
        self.store.put((), self.stale)

    def mark_stale(self, period: int) -> None:
        """Has the next `refresh` give the period's totals, even if no contribution has changed."""
        self.stale.periods.setdefault(period, set())
        self.store.put((), self.stale)

    def model_means(self, sku: str, period: int) -> dict[str, ModelMean]:
        """By sale point, for `period`.

        One that has not forecast so far yet gives its latest like period, or else its latest.
        """
        ended = self._watermarks().ended
        slots = self.settings.calendar.slots
        latest = {name: min(last + self.settings.horizon, period) for name, last in ended.items()}
        like_keys = [(last - (last - period) % slots, name) for name, last in latest.items()]
        means = {}
        for name, like in zip(latest, self.store.get(Contribution, like_keys), strict=True):
            stored = like or get_one(self.store, Contribution, latest[name], name)
            if stored and sku in stored.skus:
                means[name] = ModelMean(ended[name], stored.period, model_mean_of(stored, sku))
        return means

    def interval(self, sku: str, period: int) -> tuple[float, float]:
        """The network's q10 and q90, as multiples of its mean."""
        _, depot_sums = self._depots(period)
        network = add_up(depot_sums)
        chosen = network.skus == sku
        sums = SkuSums(network.skus[chosen], network.rows[:, chosen])
        correlation = self._error_correlation().at(period)
        mean, low, *_, high = sums.forecast(None, period, correlation).figures
        if not mean.any():
            return 1, 1
        return float(low[0] / mean[0]), float(high[0] / mean[0])

    def refresh(self) -> list[PublishedForecast]:
        """The totals of each stale period: the network's, which has no depot, and each depot's."""
        error_correlation = self._error_correlation()
        totals = []
        for period, stale_depots in sorted(self.stale.periods.items()):
            depots, depot_sums = self._depots(period, also=stale_depots)
            if not depots:
                continue
            network = add_up(depot_sums)
            error_correlation.record(period, network)
            correlation = error_correlation.at(period)
            totals.append(network.forecast(None, period, correlation))
            for depot, sums in zip(depots, depot_sums, strict=True):
                totals.append(sums.forecast(depot, period, correlation))
        revisable_periods = self.settings.correction_window + self.settings.horizon
        self.store.put((), error_correlation.trimmed(revisable_periods))
        self.stale.periods.clear()
        self.store.put((), self.stale)
        return totals

    def _watermarks(self) -> Watermarks:
        return get_one(self.store, Watermarks) or Watermarks()

    def _error_correlation(self) -> ErrorCorrelation:
        return get_one(self.store, ErrorCorrelation) or ErrorCorrelation()

    def _contributors(self, period: int) -> Contributors:
        return get_one(self.store, Contributors, period) or Contributors()

    def _depots(self, period: int, also: Iterable[str] = ()) -> tuple[list[str], list[SkuSums]]:
        """The period's depots and their sums. `also` may name one that every sale point left."""
        names = sorted({*self._contributors(period).depots.values(), *also})
        return names, get_existing(self.store, SkuSums, [(period, name) for name in names])

    def _replace(self, period: int, contributions: dict[str, Contribution]) -> None:
        contributors = self._contributors(period)
        replaced = get_existing(
            self.store, Contribution, [(period, name) for name in contributions]
        )
        new = _sums_by_depot(contributions.values())
        old = _sums_by_depot(replaced)
        depots = sorted(new.keys() | old.keys())
        stored = self.store.get(SkuSums, [(period, depot) for depot in depots])
        for depot, sums in zip(depots, stored, strict=True):
            added = [sums, *new[depot]] if sums else new[depot]
            self.store.put((period, depot), add_up(added, subtracted=old[depot]))
        self.stale.periods.setdefault(period, set()).update(depots)
        for name, contribution in contributions.items():
            contributors.depots[name] = contribution.depot
            self.store.put((period, name), contribution)
        self.store.put((period,), contributors)

    def _drop(self, period: int) -> None:
        for name, depot in self._contributors(period).depots.items():
            self.store.delete(Contribution, (period, name))
            self.store.delete(SkuSums, (period, depot))
        self.store.delete(Contributors, (period,))
        self.stale.periods.pop(period, None)


def _sums_by_depot(contributions: Iterable[Contribution]) -> dict[str, list[SkuSums]]:
    by_depot = defaultdict(list)
    for contribution in contributions:
        by_depot[contribution.depot].append(sums_of(contribution))
    return by_depot
