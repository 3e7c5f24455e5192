"""Forecasts per SKU for each depot and for the whole network. Means add up exactly.

How widely a total may stray depends on how far its sale points err together. That correlation is
learned from their recent errors.
"""

from collections import defaultdict
from collections.abc import Iterable, Sequence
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
from shelfcast.engine.store import Store, one, present
from shelfcast.engine.watermarks import Watermarks
from shelfcast.forecasting.distribution_sums import gamma_quantiles, variance_of_sum
from shelfcast.settings import Settings

# Shares are kept in whole multiples of these, so that sums do not depend on their order.
_UNITS = np.array([10.0**-DECIMALS, 0.05, 0.25, 10.0**-DECIMALS])[:, None]
_WILDEST_ERROR = 4.0
_PRIOR_CORRELATION, _PRIOR_PAIRS = 0.2, 50.0
_PERIODS_OF_EVIDENCE = 28


class SkuSums(Struct):
    """Per SKU, over some sale points: count, mean, spread, error, and those two squared."""

    stored_as: ClassVar[str] = "Sums"

    skus: Skus
    rows: Floats


class Contributors(Struct):
    """Who has a share in one period, and in which depot."""

    stored_as: ClassVar[str] = "Census"

    depots: dict[str, str] = {}


class ErrorCorrelation(Struct):
    """By period: products of two sale points' errors, and what they would be in lockstep."""

    stored_as: ClassVar[str] = "Evidence"

    pairs: dict[int, tuple[float, float]] = {}


class StaleTotals(Struct):
    """By period, the depots whose totals have changed."""

    stored_as: ClassVar[str] = "Stale"

    periods: dict[int, set[str]] = {}


class Aggregation:
    def __init__(self, store: Store, settings: Settings) -> None:
        self.store, self.settings = store, settings
        self.stale = one(store, StaleTotals) or StaleTotals()

    def add(self, shares: Iterable[Contribution]) -> None:
        """Takes in shares, new or revised."""
        roster = one(self.store, Watermarks) or Watermarks()
        by_period: dict[int, dict[str, Contribution]] = defaultdict(dict)
        for share in shares:
            by_period[share.period][share.sale_point] = _rounded(share)
            roster.note(share.sale_point, share.period - self.settings.horizon, share.period)
        for period, latest in by_period.items():
            self._replace(period, latest)
        for period in roster.expire(self.settings.correction_window):
            self._drop(period)
        self.store.put((), roster)
        self.store.put((), self.stale)

    def mark_stale(self, period: int) -> None:
        self.stale.periods.setdefault(period, set())
        self.store.put((), self.stale)

    def model_means(self, sku: str, period: int) -> dict[str, tuple[int, int, float]]:
        """By sale point: the last period that it has ended, and the period and model's mean of its
        forecast for `period`, or else of its latest like one."""
        ended, slots = (
            (one(self.store, Watermarks) or Watermarks()).ended,
            self.settings.calendar.slots,
        )
        latest = {name: min(front + self.settings.horizon, period) for name, front in ended.items()}
        like = [(last - (last - period) % slots, name) for name, last in latest.items()]
        means = {}
        for name, found in zip(latest, self.store.get(Contribution, like), strict=True):
            if (
                share := found or one(self.store, Contribution, latest[name], name)
            ) and sku in share.skus:
                mean, _, _, to_model = share.rows[:, share.skus == sku][:, 0]
                means[name] = ended[name], share.period, float((mean + to_model) * _UNITS[0, 0])
        return means

    def interval(self, sku: str, period: int) -> tuple[float, float]:
        """The network's q10 and q90, as multiples of its mean."""
        network = _added(self._depots(period)[1], [])
        evidence = one(self.store, ErrorCorrelation) or ErrorCorrelation()
        own = SkuSums(network.skus[network.skus == sku], network.rows[:, network.skus == sku])
        mean, low, *_, high = _projection(own, None, period, _correlation(evidence, period)).figures
        return (float(low[0] / mean[0]), float(high[0] / mean[0])) if mean.any() else (1, 1)

    def refresh(self) -> list[PublishedForecast]:
        """The totals that have changed: of depots, and with no depot, of the network."""
        evidence, made = one(self.store, ErrorCorrelation) or ErrorCorrelation(), []
        for period, stale in sorted(self.stale.periods.items()):
            names, sums = self._depots(period, stale)
            if not names:
                continue
            network = _added(sums, [])
            count, _, _, errors, _, squares = network.rows
            evidence.pairs[period] = (errors**2 - squares).sum(), ((count - 1) * squares).sum()
            correlation = _correlation(evidence, period)
            made.append(_projection(network, None, period, correlation))
            made += [
                _projection(s, n, period, correlation) for n, s in zip(names, sums, strict=True)
            ]
        kept = self.settings.correction_window + self.settings.horizon + _PERIODS_OF_EVIDENCE
        self.store.put((), ErrorCorrelation(dict(sorted(evidence.pairs.items())[-kept:])))
        self.stale.periods.clear()
        self.store.put((), self.stale)
        return made

    def _depots(self, period: int, also: Iterable[str] = ()) -> tuple[list[str], list[SkuSums]]:
        names = sorted(
            {*(one(self.store, Contributors, period) or Contributors()).depots.values(), *also}
        )
        return names, present(self.store, SkuSums, [(period, name) for name in names])

    def _replace(self, period: int, shares: dict[str, Contribution]) -> None:
        census = one(self.store, Contributors, period) or Contributors()
        old = present(self.store, Contribution, [(period, name) for name in shares])
        more, less = _by_depot(shares.values()), _by_depot(old)
        depots = sorted(more.keys() | less.keys())
        stored = self.store.get(SkuSums, [(period, depot) for depot in depots])
        for depot, total in zip(depots, stored, strict=True):
            terms = [total, *more[depot]] if total else more[depot]
            self.store.put((period, depot), _added(terms, less[depot]))
        self.stale.periods.setdefault(period, set()).update(depots)
        for name, share in shares.items():
            census.depots[name] = share.depot
            self.store.put((period, name), share)
        self.store.put((period,), census)

    def _drop(self, period: int) -> None:
        for name, depot in (one(self.store, Contributors, period) or Contributors()).depots.items():
            self.store.delete(Contribution, (period, name))
            self.store.delete(SkuSums, (period, depot))
        self.store.delete(Contributors, (period,))
        self.stale.periods.pop(period, None)


def _rounded(share: Contribution) -> Contribution:
    """In whole units. Small numbers compress well, so the model's mean is kept as a difference."""
    mean, spread, error, model = share.rows
    error = error.clip(-_WILDEST_ERROR, _WILDEST_ERROR) + _WILDEST_ERROR
    whole = np.rint(np.vstack([mean, spread, error, model - mean]) / _UNITS).astype(np.int64)
    return replace(share, rows=whole)


def _by_depot(shares: Iterable[Contribution]) -> dict[str, list[SkuSums]]:
    terms = defaultdict(list)
    for share in shares:
        terms[share.depot].append(_sums(share))
    return terms


def _sums(share: Contribution) -> SkuSums:
    mean, spread, error, _ = share.rows.astype(np.float64)
    error -= _WILDEST_ERROR / _UNITS[2, 0]
    return SkuSums(
        share.skus, np.stack([np.ones(len(mean)), mean, spread, error, spread**2, error**2])
    )


def _added(more: Sequence[SkuSums], less: Sequence[SkuSums]) -> SkuSums:
    sku = Labels.of(np.concatenate([sorted_skus(), *(s.skus for s in (*more, *less))]).tolist())
    rows = np.hstack([np.zeros((6, 0)), *(s.rows for s in more), *(-s.rows for s in less)])
    total = np.array([np.bincount(sku.codes, row, len(sku.names)) for row in rows], np.float64)
    names = np.array(sku.names, object)
    order = np.argsort(names)
    order = order[total[0, order] > 0]
    return SkuSums(names[order], total[:, order])


def _correlation(evidence: ErrorCorrelation, period: int) -> float:
    recent = range(period - _PERIODS_OF_EVIDENCE + 1, period + 1)
    seen, lockstep = (
        np.sum([evidence.pairs.get(p, (0, 0)) for p in recent], axis=0) * _UNITS[2] ** 2
    )
    return float(
        np.clip((seen + _PRIOR_CORRELATION * _PRIOR_PAIRS) / (lockstep + _PRIOR_PAIRS), 0, 1)
    )


def _projection(
    sums: SkuSums, depot: str | None, period: int, correlation: float
) -> PublishedForecast:
    _, means, spreads, _, variances, _ = sums.rows
    mean, unit = means * _UNITS[0], _UNITS[1]
    variance = variance_of_sum(spreads * unit, variances * unit**2, correlation)
    figures = np.vstack([mean, gamma_quantiles(mean, variance, PUBLISHED_LEVELS)])
    return PublishedForecast(NETWORK, depot, period, sums.skus, figures.round(DECIMALS))
