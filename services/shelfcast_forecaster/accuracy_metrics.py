"""Accuracy, returns and lost sales per family, as metrics."""

import numpy as np

from shelfcast.arrays import Bools, Floats
from shelfcast.engine.forecasts.accuracy import PeriodAccuracy
from shelfcast.runtime import metrics

_DISCOUNT = 0.9  # the weight that the past keeps with each period


class AccuracyMetrics:
    """Updates the metrics by family as the forecaster compares forecasts with what happened.

    Units delivered, returned and lost, and sell-outs, are counters. Bias and WAPE are gauges over
    the recent periods, with older ones discounted. Their sums are kept in memory only, so they
    cover this worker's sale points since its stage was last started.
    """

    def __init__(self) -> None:
        self._label = metrics.BoundedLabel()
        # By family: the latest period, and the discounted demand, error and absolute error.
        self._recent: dict[str, tuple[int, Floats]] = {}

    def add(self, accuracy: PeriodAccuracy, is_new: list[bool]) -> None:
        """`is_new` is false for a sale point whose period is a correction, which is left out."""
        series_is_new = np.repeat(is_new, [len(skus) for skus in accuracy.skus])
        included = series_is_new & ~np.isnan(accuracy.demand)
        families = accuracy.family.names
        family_codes = accuracy.family.codes[included]

        def by_family(*rows: Floats | Bools) -> Floats:
            sums = [np.bincount(family_codes, row[included], len(families)) for row in rows]
            return np.array(sums, np.float64).T

        error = accuracy.mean - accuracy.demand
        error_sums = by_family(accuracy.demand, error, np.abs(error))
        counts = by_family(accuracy.delivered, accuracy.returned, accuracy.sold_out, accuracy.lost)
        counters = (metrics.DELIVERED, metrics.RETURNED, metrics.SELL_OUTS, metrics.LOST_SALES)
        for index, label in enumerate(self._label(families)):
            for counter, amount in zip(counters, counts[index], strict=True):
                counter.labels(label).inc(max(amount, 0))
            self._update_gauges(label, accuracy.period, error_sums[index])

    def _update_gauges(self, label: str, period: int, error_sums: Floats) -> None:
        latest, recent = self._recent.get(label, (period, np.zeros(len(error_sums))))
        recent = recent * _DISCOUNT ** max(period - latest, 0) + error_sums
        self._recent[label] = (max(latest, period), recent)
        demand, error, absolute_error = recent
        if demand > 0:
            metrics.BIAS.labels(label).set(error / demand)
            metrics.WAPE.labels(label).set(absolute_error / demand)
