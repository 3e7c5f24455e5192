"""Sums of sale points' contributions that come out the same in any order.

Each figure is first rounded to a whole multiple of its unit. So a revision can subtract the old
contribution and add the new one, and no rounding error builds up.
"""

from collections.abc import Sequence
from typing import ClassVar

import numpy as np
from msgspec import Struct
from msgspec.structs import replace

from shelfcast.arrays import Floats, Labels, Skus, sorted_skus
from shelfcast.contracts.events import NETWORK
from shelfcast.engine.forecasts.published_forecast import (
    DECIMALS,
    PUBLISHED_LEVELS,
    Contribution,
    PublishedForecast,
)
from shelfcast.forecasting.distribution_sums import gamma_quantiles, variance_of_sum

MEAN_UNIT = 10.0**-DECIMALS
SPREAD_UNIT = 0.05
ERROR_UNIT = 0.25
_UNITS = np.array([MEAN_UNIT, SPREAD_UNIT, ERROR_UNIT, MEAN_UNIT])[:, None]
_WILDEST_ERROR = 4.0  # standard deviations
_ROW_COUNT = 6


class SkuSums(Struct):
    """The contributions of some sale points to one period, added up in whole units.

    `rows` has a column per SKU. It holds the number of sale points, and their sums of the mean, the
    spread, the error, the squared spread and the squared error.
    """

    stored_as: ClassVar[str] = "Sums"

    skus: Skus
    rows: Floats

    def moments(self, correlation: float) -> tuple[Floats, Floats]:
        """The total's mean and variance, if any two sale points err with this correlation."""
        _, means, spreads, _, variances, _ = self.rows
        variance = variance_of_sum(spreads * SPREAD_UNIT, variances * SPREAD_UNIT**2, correlation)
        return means * MEAN_UNIT, variance

    def forecast(self, depot: str | None, period: int, correlation: float) -> PublishedForecast:
        mean, variance = self.moments(correlation)
        figures = np.vstack([mean, gamma_quantiles(mean, variance, PUBLISHED_LEVELS)])
        return PublishedForecast(NETWORK, depot, period, self.skus, figures.round(DECIMALS))


def in_whole_units(contribution: Contribution) -> Contribution:
    """As it is stored. Small numbers compress well, so the model's mean becomes a difference."""
    mean, spread, error, model_mean = contribution.rows
    error = error.clip(-_WILDEST_ERROR, _WILDEST_ERROR) + _WILDEST_ERROR
    rows = np.vstack([mean, spread, error, model_mean - mean])
    return replace(contribution, rows=np.rint(rows / _UNITS).astype(np.int64))


def model_mean_of(stored: Contribution, sku: str) -> float:
    """A SKU's mean before any estimate, from a contribution in whole units."""
    mean, _, _, difference = stored.rows[:, stored.skus == sku][:, 0]
    return float((mean + difference) * MEAN_UNIT)


def sums_of(stored: Contribution) -> SkuSums:
    """The sums over one contribution in whole units."""
    mean, spread, error, _ = stored.rows.astype(np.float64)
    error -= _WILDEST_ERROR / ERROR_UNIT
    rows = np.stack([np.ones(len(mean)), mean, spread, error, spread**2, error**2])
    return SkuSums(stored.skus, rows)


def add_up(added: Sequence[SkuSums], subtracted: Sequence[SkuSums] = ()) -> SkuSums:
    """A SKU that is left with no sale point is dropped."""
    all_skus = [sums.skus for sums in (*added, *subtracted)]
    sku = Labels.of(np.concatenate([sorted_skus(), *all_skus]).tolist())
    blocks = [sums.rows for sums in added] + [-sums.rows for sums in subtracted]
    rows = np.hstack([np.zeros((_ROW_COUNT, 0)), *blocks])
    total = np.array([np.bincount(sku.codes, row, len(sku.names)) for row in rows], np.float64)
    names = np.array(sku.names, object)
    order = np.argsort(names)
    sale_point_count = total[0, order]
    order = order[sale_point_count > 0]
    return SkuSums(names[order], total[:, order])
