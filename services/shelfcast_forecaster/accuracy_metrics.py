"""Accuracy, returns and lost sales per family, as metrics."""

import numpy as np

from shelfcast.arrays import Floats
from shelfcast.engine.forecasts.accuracy import PeriodAccuracy
from shelfcast.runtime import metrics

_DISCOUNT = 0.9  # per period


class AccuracyMetrics:
    def __init__(self) -> None:
        self._label = metrics.BoundedLabel()
        self._recent: dict[str, tuple[int, Floats]] = {}

    def add(self, review: PeriodAccuracy, news: list[bool]) -> None:
        """Counts the sale points whose period is news, and not a correction."""
        demand = review.demand
        counts = np.repeat(news, [len(skus) for skus in review.skus]) & ~np.isnan(demand)
        error = review.mean - demand
        per_series = (
            *(demand, error, np.abs(error)),
            *(review.delivered, review.returned, review.sold_out, review.lost),
        )
        family, names = review.family.codes[counts], review.family.names
        sums = np.array([np.bincount(family, row[counts], len(names)) for row in per_series])
        for label, totals in zip(self._label(names), sums.T, strict=True):
            counters = metrics.DELIVERED, metrics.RETURNED, metrics.SELL_OUTS, metrics.LOST_SALES
            for counter, amount in zip(counters, totals[3:], strict=True):
                counter.labels(label).inc(max(amount, 0))
            period, recent = self._recent.get(label, (review.period, np.zeros(3)))
            recent = recent * _DISCOUNT ** max(review.period - period, 0) + totals[:3]
            self._recent[label] = max(period, review.period), recent
            if recent[0] > 0:
                metrics.BIAS.labels(label).set(recent[1] / recent[0])
                metrics.WAPE.labels(label).set(recent[2] / recent[0])
