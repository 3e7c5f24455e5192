"""Estimates the demand in the part of a period that has not been seen."""

from dataclasses import dataclass

import numpy as np

from shelfcast.arrays import Floats, Ints
from shelfcast.forecasting.distribution import SCORES
from shelfcast.forecasting.protocol import LEVELS

_SHARED = 0.5  # the part of the doubt about a rate that all the sale point's SKUs have in common
# No period follows its curve exactly, however much sells. Its hours vary by themselves, and that
# adds this much, times the square of its mean, to the variance of its total.
_UNEVENNESS = 0.01
_LEAST_DOUBT = 0.01  # the variance of a rate over its square
_MOST_DOUBT = 1  # that one SKU, such as a new one, brings to what they have in common
_LEAST_MEAN = 0.01  # units
_LEAST_FACTOR = 0.05
_OUTER = np.searchsorted(LEVELS, [0.1, 0.9])


@dataclass(frozen=True)
class SeenPart:
    """How much of a period has been seen, for the series of some sale points."""

    sale_point: Ints  # each series' place among them
    sold: Floats  # NaN where that says nothing of demand
    share: Floats  # of the period's demand, that usually comes in the part seen
    dispersion: Floats  # as in `SalesCurve`

    def rest(self, mean: Floats, variance: Floats) -> tuple[Floats, Floats]:
        """The mean and variance of the other part, from those forecast for the whole period.

        A series' rate is its mean, times a factor for how busy its sale point is, times a factor of
        its own. Both have a mean of 1, and share what the forecast's variance has beyond the noise
        of single sales. Each is then updated as a gamma prior is by Poisson counts: the first by
        all the SKUs' sales, and the second by the series' own.
        """
        mean = np.fmax(mean, _LEAST_MEAN)
        dispersion = self.dispersion + _UNEVENNESS * mean
        doubt = np.fmax((variance - dispersion * mean) / mean**2, _LEAST_DOUBT)
        is_seen = ~np.isnan(self.sold)
        weight = mean * is_seen
        usual_doubt = self._total(weight * np.minimum(doubt, _MOST_DOUBT)) / np.maximum(
            self._total(weight), _LEAST_MEAN
        )
        shared = _SHARED * np.maximum(usual_doubt, _LEAST_DOUBT)
        own = np.maximum(doubt - shared, (1 - _SHARED) * _LEAST_DOUBT)

        sold = np.where(is_seen, self.sold, 0)
        expected = self.share * weight
        noise = own * expected + dispersion
        precision = self._total(expected / noise)
        surprise = self._total((sold - expected) / noise)
        busy_variance = 1 / (1 / shared + precision)
        busy = np.maximum(1 + busy_variance * surprise, _LEAST_FACTOR)

        noise = own * busy * expected + dispersion
        factor = busy * (1 + own * (sold - busy * expected) / noise)
        prior_weight = dispersion / noise
        factor_variance = prior_weight * own * busy * factor + prior_weight**2 * busy_variance
        usual_rest = np.maximum(1 - self.share, 0) * mean
        rest = usual_rest * factor
        return rest, dispersion * rest + usual_rest**2 * factor_variance

    def _total(self, values: Floats) -> Floats:
        """For each series, the sum over its sale point."""
        return np.asarray(np.bincount(self.sale_point, values), np.float64)[self.sale_point]


def central_variance(quantiles: Floats) -> Floats:
    """The variance of a normal distribution as wide as these, which a long tail does not sway."""
    low, high = quantiles[_OUTER]
    return ((high - low) / np.diff(SCORES[_OUTER])) ** 2
