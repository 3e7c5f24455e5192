"""Learns how a sale point's sales spread over a period, and how each SKU's differ from that."""

from enum import IntEnum
from typing import Self

import numpy as np
from msgspec import Struct
from msgspec.structs import replace

from shelfcast.arrays import Floats, Ints, Skus, realigned
from shelfcast.contracts.periods import Calendar
from shelfcast.forecasting.nan_math import or_else
from shelfcast.forecasting.within_period.sale_times import SaleTimes, elapsed, interval_count

_KEPT_PER_LIKE_PERIOD = 0.95  # of the sale point's past units
_KEPT_PER_PERIOD = 0.96  # of the weight of a SKU's past sales
_PRIOR_UNITS = 15  # with which the other weekdays' curve counts in each weekday's own
_PRIOR_SALES = 10  # with which the sale point's curve counts in each SKU's own
_PRIOR_PERIODS = 3  # with which a first guess counts in a dispersion
_FIRST_DISPERSION = 1.5
_LONGEST_MEMORY = 30  # periods, for the sale point's dispersion
_LARGEST_SURPRISE = 9  # times a dispersion: three standard deviations
_LEAST_SHARE_SEEN = 0.2
_FARTHEST_SCORE = 3  # beyond which a tilt grows no further
_LARGEST_STEP = 0.5
_TILT_BOUNDS = np.array([[-8, -3], [8, 0.3]])[:, :, None]
_DAMPING = 0.1 * np.eye(2)  # keeps a step finite where the curve has hardly any width
_PRECISION = 256  # stored figures are multiples of its inverse, which compress well


class SkuRow(IntEnum):
    """The rows of `SalesCurve.by_sku`."""

    LATER = 0  # the tilt a
    WIDER = 1  # the tilt b
    WEIGHT = 2  # the independent sales that the tilts rest on
    DISPERSION = 3


_NEW_SKU = np.array([0, 0, 0, _FIRST_DISPERSION], np.float32)[:, None]


class SalesCurve(Struct, frozen=True):
    """The share of a period's units that usually sells in each of its intervals.

    Like periods have a curve of their own, shrunk toward that of all periods. A SKU's shares are
    the sale point's times exp(a z + b z^2), where z is the time in standard deviations from the
    curve's mean. So two numbers make it a morning, lunchtime or evening seller.

    A dispersion is the variance of some units over their mean: 1 if each is bought alone, and more
    if they go several at a time. Units over dispersion count as so many independent sales.
    """

    units: Floats  # [slot of like periods, interval], with older periods discounted
    periods: list[int]  # how many each slot has learned from
    dispersion: float  # of the units in an interval, over all SKUs
    by_sku: Floats

    @classmethod
    def blank(cls, calendar: Calendar, skus: int) -> Self:
        units = np.zeros((calendar.slots, interval_count(calendar)), np.float32)
        return cls(units, [0] * calendar.slots, _FIRST_DISPERSION, _NEW_SKU.repeat(skus, axis=1))

    def realigned(self, old: Skus, new: Skus) -> "SalesCurve":
        return replace(self, by_sku=realigned(self.by_sku, old, new, _NEW_SKU))

    def of_skus(self, columns: Ints) -> "SalesCurve":
        return replace(self, by_sku=self.by_sku[:, columns])

    def shares(self, slot: int) -> Floats:
        """By interval, over all SKUs. The curve must have learned from some period."""
        overall = self.units.sum(axis=0, dtype=np.float64)
        units = self.units[slot] + _PRIOR_UNITS * overall / overall.sum()
        return units / units.sum()

    def sku_shares(self, slot: int, instead: Floats | None = None) -> Floats:
        """As [interval, SKU]. They follow the units by interval in `instead`, if that is given."""
        shares = self.shares(slot)
        scores, _, _ = _scores(shares)
        powers = _powers(scores.clip(-_FARTHEST_SCORE, _FARTHEST_SCORE))
        tilt = np.exp(powers.T @ self.by_sku[: SkuRow.WEIGHT].astype(np.float64))
        tilted = (shares if instead is None else instead)[:, None] * tilt
        return tilted / tilted.sum(axis=0)

    def after(self, slot: int, times: SaleTimes, sold: Floats, until: Floats) -> "SalesCurve":
        """Learns a period, in which each SKU was on sale `until` some position."""
        by_interval = times.by_interval.astype(np.float64)
        dispersion = self.dispersion
        by_sku = self.by_sku
        if any(self.periods):
            shares = self.sku_shares(slot)
            on_sale = shares * elapsed(until, len(shares))
            # What sell-outs hid is put back, or else the curve would end ever earlier.
            whole = sold / np.maximum(on_sale.sum(axis=0), _LEAST_SHARE_SEEN)
            by_interval += (shares - on_sale) @ whole
            by_sku = self._skus_after(slot, times, sold, until, by_interval)
        if self.periods[slot]:
            dispersion = self._dispersion_after(slot, by_interval)
        units = self.units.copy()
        units[slot] = _KEPT_PER_LIKE_PERIOD * units[slot] + by_interval
        periods = [count + (each == slot) for each, count in enumerate(self.periods)]
        return SalesCurve(units, periods, dispersion, by_sku)

    def _dispersion_after(self, slot: int, by_interval: Floats) -> float:
        total = float(by_interval.sum())
        errors = by_interval - total * self.shares(slot)
        seen = min((errors @ errors) / total, _LARGEST_SURPRISE * self.dispersion)
        rate = 1 / min(_PRIOR_PERIODS + sum(self.periods), _LONGEST_MEMORY)
        return round(max(self.dispersion + rate * float(seen - self.dispersion), 1), 3)

    def _skus_after(
        self, slot: int, times: SaleTimes, sold: Floats, until: Floats, by_interval: Floats
    ) -> Floats:
        """One damped Newton step toward the tilts that give each SKU's mean of z and of z^2.

        A SKU is held against the period's own units `by_interval`, and not against the usual curve.
        Or else an afternoon off, or longer hours in summer, would pass for a change in every SKU.
        """
        rows = self.by_sku.astype(np.float64)
        scores, middle, width = _scores(self.shares(slot))
        powers = _powers(scores)
        on_sale = self.sku_shares(slot, instead=by_interval) * elapsed(until, len(by_interval))
        mean, spread, _ = times.positions()
        is_telling = (sold > 0) & ~np.isnan(mean) & (on_sale.sum(axis=0) > 0)
        on_sale = on_sale / np.where(is_telling, on_sale.sum(axis=0), 1)
        expected = powers @ on_sale
        covariance = np.einsum("ai,bi,is->sab", powers, powers, on_sale)
        covariance -= np.einsum("as,bs->sab", expected, expected)
        score = (mean - middle) / width
        error = or_else([score, score**2 + (spread / width) ** 2] - expected, 0) * is_telling

        dispersion = rows[SkuRow.DISPERSION]
        units = np.where(is_telling, sold, 0)
        sales = units / dispersion
        weight = _KEPT_PER_PERIOD * rows[SkuRow.WEIGHT] + sales
        step = np.linalg.solve(covariance + _DAMPING, error.T[:, :, None])[:, :, 0].T
        step = (step * sales / (weight + _PRIOR_SALES)).clip(-_LARGEST_STEP, _LARGEST_STEP)
        tilts = (rows[: SkuRow.WEIGHT] + step).clip(*_TILT_BOUNDS)

        # The mean time of n independent sales strays by their variance over n.
        seen = error[0] ** 2 * units / (covariance[:, 0, 0] + _DAMPING[0, 0] ** 2)
        # A SKU cannot stray from its own part of the period's units, so that part is made up.
        seen += self.dispersion * units / max(units.sum(), 1)
        surprise = np.minimum(seen, _LARGEST_SURPRISE * dispersion) - dispersion
        dispersion = dispersion + surprise * sales / np.maximum(weight + _PRIOR_PERIODS * sales, 1)
        learned = np.vstack([tilts, weight, np.maximum(dispersion, 1)])
        return (np.rint(learned * _PRECISION) / _PRECISION).astype(np.float32)


def _scores(shares: Floats) -> tuple[Floats, float, float]:
    """Each interval's z, and the mean and standard deviation that give it."""
    position = (np.arange(len(shares)) + 0.5) / len(shares)
    middle = float(shares @ position)
    width = max(float(shares @ (position - middle) ** 2) ** 0.5, 1 / len(shares))
    return (position - middle) / width, middle, width


def _powers(scores: Floats) -> Floats:
    return np.array([scores, scores**2])
