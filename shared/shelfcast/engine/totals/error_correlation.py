"""Learns how far sale points err together, which decides how wide the interval of a total is."""

from typing import ClassVar

import numpy as np
from msgspec import Struct

from shelfcast.engine.totals.sku_sums import ERROR_UNIT, SkuSums

_PRIOR_CORRELATION = 0.2
_PRIOR_PAIRS = 50.0  # what the prior counts as
_PERIODS_OF_EVIDENCE = 28


class ErrorCorrelation(Struct):
    """The evidence for one correlation, between the errors of a SKU at any two sale points.

    The aggregation calls `record` each time it adds up a period, which replaces what that period
    said before. The correlation `at` a period uses no later one. The purchaser keeps one per depot.
    """

    stored_as: ClassVar[str] = "Evidence"

    # By period: the sum of the products of two errors, and what it would be if they were equal.
    pairs: dict[int, tuple[float, float]] = {}

    def record(self, period: int, network: SkuSums) -> None:
        count, _, _, errors, _, squares = network.rows
        products = (errors**2 - squares).sum()
        if_equal = ((count - 1) * squares).sum()
        self.pairs[period] = products, if_equal

    def at(self, period: int) -> float:
        recent = range(period - _PERIODS_OF_EVIDENCE + 1, period + 1)
        evidence = [self.pairs.get(earlier, (0, 0)) for earlier in recent]
        products, if_equal = np.sum(evidence, axis=0) * ERROR_UNIT**2
        correlation = (products + _PRIOR_CORRELATION * _PRIOR_PAIRS) / (if_equal + _PRIOR_PAIRS)
        return float(np.clip(correlation, 0, 1))

    def trimmed(self, revisable_periods: int) -> "ErrorCorrelation":
        """Without the evidence that none of the latest so many periods needs."""
        kept = revisable_periods + _PERIODS_OF_EVIDENCE
        return ErrorCorrelation(dict(sorted(self.pairs.items())[-kept:]))
