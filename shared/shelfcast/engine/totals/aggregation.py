"""The second level of the totals: forecasts per SKU for each depot and for the whole network."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import ClassVar, NamedTuple

from msgspec import Struct
from msgspec.structs import replace

from shelfcast.engine.forecasts.published_forecast import Contribution, PublishedForecast
from shelfcast.engine.store import Store, get_existing, get_one
from shelfcast.engine.totals.depot_sums import DepotSums
from shelfcast.engine.totals.error_correlation import ErrorCorrelation
from shelfcast.engine.totals.sku_sums import SkuSums, add_up, model_mean_of
from shelfcast.engine.totals.subtotals import StaleTotals, Subtotal
from shelfcast.engine.watermarks import Watermarks
from shelfcast.settings import Settings


class ReportingDepots(Struct):
    """The depots that have a subtotal for one period."""

    stored_as: ClassVar[str] = "ReportingDepots"

    names: list[str] = []  # sorted


class ModelMean(NamedTuple):
    """One sale point's mean for a SKU, before any estimate."""

    ended: int  # the last period that the sale point has ended
    period: int  # the one that the mean is for
    mean: float


class Aggregation:
    """Keeps each depot's subtotals, and adds them up. Of a sale point it keeps only the watermark.

    The totals stage makes one for each step. It calls `add` as subtotals arrive, and `refresh`
    once they pause, so that a burst revises each total once. The quantiles depend on how far the
    sale points have lately erred together.

    Releases with one level sent the contributions themselves here. Each of those still counts,
    until a subtotal of its period names its sale point, or the period can no longer be revised.
    """

    def __init__(self, store: Store, settings: Settings) -> None:
        self.store = store
        self.settings = settings
        self.stale = get_one(store, StaleTotals) or StaleTotals()
        self.superseded: set[str] = set()  # sale points whose own contribution no longer counts
        self._single_level = DepotSums(store)

    def add(self, arrivals: Iterable[Subtotal | Contribution]) -> None:
        """Takes in subtotals, new or revised."""
        watermarks = self._watermarks()
        replaced: dict[int, dict[str, Contribution | None]] = defaultdict(dict)
        for arrival in arrivals:
            period = arrival.period
            if isinstance(arrival, Subtotal):
                self._keep(arrival)
                named: dict[str, Contribution | None] = dict.fromkeys(arrival.sale_points)
            else:
                named = {arrival.sale_point: arrival}
            replaced[period] |= named
            for name in named:
                watermarks.note(name, period - self.settings.horizon, period)
        for period, latest in replaced.items():
            earlier = self._single_level.contributors(period)
            self.superseded.update(name for name in earlier.keys() & latest if not latest[name])
            self.mark_stale(period, self._single_level.replace(period, latest))
        for period in watermarks.expire(self.settings.correction_window):
            self._drop(period)
        self.store.put((), watermarks)

    def mark_stale(self, period: int, depots: Iterable[str] = ()) -> None:
        """Has the next `refresh` give the period's totals, even if no subtotal has changed."""
        self.stale.periods.setdefault(period, set()).update(depots)
        self.store.put((), self.stale)

    def model_means(
        self, sku: str, period: int, partitions: Sequence[Store]
    ) -> dict[str, ModelMean]:
        """By sale point, for `period`. `partitions` are the stores of the first level.

        One that has not forecast so far yet gives its latest like period, or else its latest.
        """
        ended = self._watermarks().ended
        slots = self.settings.calendar.slots
        latest = {name: min(last + self.settings.horizon, period) for name, last in ended.items()}
        like = {name: last - (last - period) % slots for name, last in latest.items()}
        found = self._contributions(like, partitions)
        others = {name: last for name, last in latest.items() if name not in found}
        found |= self._contributions(others, partitions)
        return {
            name: ModelMean(ended[name], stored.period, model_mean_of(stored, sku))
            for name, stored in found.items()
            if sku in stored.skus
        }

    def interval(self, sku: str, period: int) -> tuple[float, float]:
        """The network's q10 and q90, as multiples of its mean."""
        network = add_up(list(self._sums_by_depot(period).values()))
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
            by_depot = self._sums_by_depot(period, also=stale_depots)
            if not by_depot:
                continue
            network = add_up(list(by_depot.values()))
            error_correlation.record(period, network)
            correlation = error_correlation.at(period)
            totals.append(network.forecast(None, period, correlation))
            for depot, sums in by_depot.items():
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

    def _reporting_depots(self, period: int) -> list[str]:
        return (get_one(self.store, ReportingDepots, period) or ReportingDepots()).names

    def _keep(self, subtotal: Subtotal) -> None:
        period = subtotal.period
        depots = self._reporting_depots(period)
        if subtotal.depot not in depots:
            self.store.put((period,), ReportingDepots(sorted([*depots, subtotal.depot])))
        self.store.put((period, subtotal.depot), replace(subtotal, sale_points=[]))
        self.mark_stale(period, [subtotal.depot])

    def _sums_by_depot(self, period: int, also: Iterable[str] = ()) -> dict[str, SkuSums]:
        """In the order of their names. `also` may name a depot that every sale point has left."""
        keys = [(period, depot) for depot in self._reporting_depots(period)]
        sums = {each.depot: each.sums for each in get_existing(self.store, Subtotal, keys)}
        for depot in {*self._single_level.contributors(period).values(), *also}:
            own = self._single_level.sums(period, depot)
            sums[depot] = add_up([own, sums[depot]]) if depot in sums else own
        return dict(sorted(sums.items()))

    def _contributions(
        self, periods: dict[str, int], partitions: Sequence[Store]
    ) -> dict[str, Contribution]:
        """Each sale point's for its period, if it has one."""
        by_period = defaultdict(list)
        for name, period in periods.items():
            by_period[period].append(name)
        return {
            contribution.sale_point: contribution
            for depot_sums in (self._single_level, *map(DepotSums, partitions))
            for period, names in by_period.items()
            for contribution in depot_sums.contributions(period, names)
        }

    def _drop(self, period: int) -> None:
        for depot in self._reporting_depots(period):
            self.store.delete(Subtotal, (period, depot))
        self.store.delete(ReportingDepots, (period,))
        self.superseded.update(self._single_level.contributors(period))
        self._single_level.drop(period)
        self.stale.periods.pop(period, None)
