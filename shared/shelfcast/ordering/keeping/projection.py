"""Carries the distribution of stock forward to a delivery, and on through that delivery's life.

Units sell oldest first, so number them in the order of their arrival. The count of those that are
gone, by sale or by expiry, then follows one rule from period to period:

    gone = max(min(gone + demand, arrived), expired)

The `min` loses the demand that finds no stock, which is why stock at a delivery is not what is
there and on its way less the demand until then (Morton 1971). From the delivery on, the rule runs
without it. How far `gone` passes the older units is then the *need* for the delivery: its x-th unit
has sold once the need reaches x. Later deliveries sell after it, and so do not change that.
"""

from dataclasses import dataclass

import numpy as np

from shelfcast import kernels
from shelfcast.arrays import Bools, Floats
from shelfcast.forecasting.combined.count_quantiles import count_quantiles
from shelfcast.forecasting.distribution_sums import spread
from shelfcast.forecasting.protocol import LEVELS
from shelfcast.kernels import Formula
from shelfcast.ordering.keeping import demand_paths
from shelfcast.ordering.keeping.demand_paths import PATHS
from shelfcast.ordering.keeping.outlook import StockOutlook

_SERIES_AT_ONCE = 256  # so that their paths stay in the processor's cache
_LONGEST_REST = 1000  # periods; a longer shelf life is as good as for ever
# Each of LEVELS lies between two sorted paths: after this one, by this share of the way on.
_PATH_BELOW = np.floor(LEVELS * PATHS - 0.5).astype(np.intp)
_SHARE = (LEVELS * PATHS - 0.5) % 1


@dataclass(frozen=True)
class Need:
    """How many units of one delivery would sell, were there enough. Quantiles are at LEVELS.

    A need below 0 is older stock that is still unsold. Like a forecast's quantiles, these are
    smooth: for whole units, k stands for k - 0.5 to k + 0.5.
    """

    stock: Floats  # the mean at delivery, less what will expire before the cover's last period
    by_period: Floats  # [period from the delivery on, level, series], up to each period's end
    until_expiry: Floats  # [level, series]
    cover: int  # the periods until the next delivery
    shelf_life: Floats
    is_whole: Bools

    @property
    def in_cover(self) -> Floats:
        """The need up to the next delivery. What of it is not met is lost."""
        return self.by_period[self.cover - 1]


def project(outlook: StockOutlook, on_its_way: Floats, cover: int) -> Need:
    """The need for a delivery that is to last for `cover` periods.

    `on_its_way` is [period, series], up to and with the delivery's own period.
    """
    lead_time = len(on_its_way) - 1
    life = outlook.shelf_life
    kernels.note_batch(outlook.means.size)
    # Both count the units that are older than the delivery, by the end of each period.
    arrived = np.cumsum(np.vstack([outlook.on_hand, on_its_way]), axis=0, dtype=np.float32)
    age = 1 + np.arange(len(outlook.means))[:, None]
    expired = outlook.expired.astype(np.float32, order="C")
    for period, units in enumerate(on_its_way):
        expired += units * (age - period >= life)

    # One more step stands for all the rest of the delivery's life.
    rest = _rest_of_life(outlook, lead_time)
    can_sell = (age - lead_time <= life)[:, None]
    demand = np.empty((len(age) + 1, *rest.shape), np.float32)
    np.multiply(outlook.quantiles, can_sell, out=demand[:-1])
    demand[-1] = rest

    stock = np.empty(len(life))
    needs = np.empty((len(demand) - lead_time, len(LEVELS), len(life)))
    correlations = demand_paths.nearest_correlation(outlook.correlation)
    for correlation in np.unique(correlations).tolist():
        alike = np.flatnonzero(correlations == correlation)
        for some in np.array_split(alike, -(-len(alike) // _SERIES_AT_ONCE)):
            paths = _Paths(demand.take(some, -1), outlook.is_whole[some], correlation)
            stock[some], needs[..., some] = paths.play(
                arrived.take(some, -1), expired.take(some, -1), cover
            )
    return Need(stock, needs[:-1], needs[-1], cover, life, outlook.is_whole > 0)


def _rest_of_life(outlook: StockOutlook, lead_time: int) -> Floats:
    """The quantiles of demand from the outlook's end until the delivery expires.

    Those periods are taken to be like the average of the outlook's own from the delivery on.
    """
    own = len(outlook.means) - lead_time
    periods = np.clip(outlook.shelf_life - own, 0, _LONGEST_REST).astype(np.float64)
    rate = sum(outlook.means[lead_time:].astype(np.float64)) / own
    variance = sum(spread(period) ** 2 for period in outlook.quantiles[lead_time:]) / own
    total_variance = periods * variance * (1 + (periods - 1) * outlook.correlation)
    return count_quantiles(periods * rate, total_variance).clip(0)


class _Paths:
    """The demand of a few series along every path. Its arrays are [path, series]."""

    def __init__(self, quantiles: Floats, is_whole: Floats, correlation: int) -> None:
        self._quantiles = quantiles
        self._is_whole = is_whole.astype(np.float32)
        self._correlation = correlation

    def play(self, arrived: Floats, expired: Floats, cover: int) -> tuple[Floats, Floats]:
        """The stock and the needs that `Need` describes, with that until expiry last."""
        lead_time = len(arrived) - 2
        older = arrived[-1]
        gone = np.zeros((PATHS, len(older)), np.float32)
        for period in range(lead_time):
            self._sell(gone, period, most=arrived[period + 1])
            _expire(gone, expired[period])

        stock = older - _mean(gone)
        smoothing = demand_paths.offsets() * self._is_whole - older
        no_limit = np.full(len(older), np.inf, np.float32)
        needs = []
        for period in range(lead_time, len(self._quantiles)):
            self._sell(gone, period, most=no_limit)
            needs.append(_quantiles_of(gone + smoothing))
            if period < len(expired) and expired[period].any():
                if period < lead_time + cover - 1:
                    stock -= _mean(np.maximum(expired[period] - gone, 0))
                _expire(gone, expired[period])
        return stock, np.array(needs)

    def _sell(self, gone: Floats, period: int, most: Floats) -> None:
        quantiles = self._quantiles[period]
        demand_paths.sell(gone, quantiles, self._is_whole, period, self._correlation, most)


@Formula
def _expire(gone: Floats, expired: Floats) -> None:
    np.maximum(gone, expired, out=gone)


@_expire.kernel("f4[:, ::1], f4[::1]")
def _expire_kernel(gone: Floats, expired: Floats) -> None:
    for path in range(len(gone)):
        for s in range(len(expired)):
            gone[path, s] = np.maximum(gone[path, s], expired[s])


def _mean(on_paths: Floats) -> Floats:
    """In float64, which holds these sums exactly enough for any order of adding to agree."""
    return on_paths.sum(axis=0, dtype=np.float64) / PATHS


def _quantiles_of(on_paths: Floats) -> Floats:
    in_order = on_paths.T.copy()
    in_order.sort()
    low = in_order[:, _PATH_BELOW]
    return (low + (in_order[:, _PATH_BELOW + 1] - low) * _SHARE).T
