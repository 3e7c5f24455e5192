"""Reweights the members and recalibrates their blend, from each series' own recent errors."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from shelfcast.arrays import Bools, Floats, Ints
from shelfcast.forecasting.combined.members.forecasts import (
    MEMBERS,
    WITH_QUANTILES,
    MemberForecasts,
)
from shelfcast.forecasting.distribution import MEDIAN, SCORES, expectation
from shelfcast.forecasting.protocol import LEVELS
from shelfcast.kernels import Formula

WIDTH = len(MEMBERS) + 4  # rows of state
ANCHORS = np.searchsorted(LEVELS, [0.1, 0.5, 0.9])  # the quantiles whose errors are followed

LOSS_DISCOUNT = 0.95
EAGERNESS = 2.0  # how fast a member with a higher loss loses its weight
LEAST_WEIGHT = 0.01

OWN_STEP = 0.016
PEER_STEP = 0.05
COVERAGE_DISCOUNTS = np.array([0.998, 0.97, 0.998])[:, None]

CHANCE_SHIFT = 0.15  # a smaller one does not last, so forecasts of later periods mostly ignore it

SIGNAL_GAIN = 0.3
RATIO_GAIN = 0.5
# The correction begins where the signal passes ALARM, and is whole at FULL_ALARM.
ALARM = 1.3  # pure noise keeps the signal within about 0.8
FULL_ALARM = 1.7

_LEVELS = LEVELS[ANCHORS, None]


@dataclass(frozen=True)
class OnlineWeights:
    """What each series has learned from the errors of its forecasts, as views of a block of state.

    Once it has a fit, `Combined` calls `weights` and `blend` for each forecast, and `learn` after
    each period. That shifts weight to the members with the lower loss, keeps the quantiles'
    coverage right, and follows a change of level. All zeros leaves the blend as the refit found it.
    """

    losses: Floats  # [fitted member]: its recent loss over that of the levels
    coverage: Floats  # ln stretch of the lower half, shift in half-widths, ln stretch of the upper
    signal: Floats  # Trigg's: the fitted members' smoothed error, in standard deviations up to 2
    ratio: Floats  # the recent ln (1 + demand) / (1 + their median)

    @classmethod
    def of(cls, block: Floats) -> Self:
        return cls(losses=block[:-5], coverage=block[-5:-2], signal=block[-2], ratio=block[-1])

    def weights(self, prior: Floats, usable: Bools) -> Floats:
        """weight = prior x exp(-EAGERNESS x recent loss), as [member, series].

        The fitted members get none where they are not `usable`: where they broke, or where a
        series has no sales for them to read.
        """
        weights = prior + LEAST_WEIGHT
        factors = np.exp(-(EAGERNESS * self.losses).clip(-30, 30))
        weights[1:] *= (prior[1:] > 0) * usable * factors
        return weights / weights.sum(axis=0)

    def blend(
        self, members: MemberForecasts, weights: Floats, later: Bools | bool = False
    ) -> tuple[Floats, Floats]:
        """The members' weighted mean and quantiles, recalibrated.

        Fitted on a steady past, members are slow to believe in a new level. So while their errors
        keep to one side, they are moved by the ratio of those errors. `later` marks the series
        that are forecast more than a period ahead.
        """
        alarm = ((np.abs(self.signal) - ALARM) / (FULL_ALARM - ALARM)).clip(0, 1)
        moved = weights.copy()
        moved[1:WITH_QUANTILES] *= np.exp(alarm * self.ratio)
        offset = moved.sum(axis=0) - 1  # the ratio is between 1 + each figure
        mean = (moved * members.means).sum(axis=0)
        blend = members.blend(moved)

        lower, shift, upper = self.coverage
        if np.any(later):
            shift = shift * np.where(later, shift**2 / (shift**2 + CHANCE_SHIFT**2), 1)
        shift = offset + shift * _half_width(blend[ANCHORS])
        median = blend[MEDIAN].copy()
        blend -= median
        blend[:MEDIAN] *= np.exp(lower)
        blend[MEDIAN:] *= np.exp(upper)
        blend += median + shift
        crossed = np.flatnonzero((blend[1:] < blend[:-1]).any(axis=0))
        blend[:, crossed] = np.sort(blend[:, crossed], axis=0)
        return np.maximum(mean + shift, mean / 2), blend

    def learn(
        self, members: Floats, prior: Floats, published: Floats, possible: Floats, peer_group: Ints
    ) -> Floats:
        """The block after a period. A series whose demand was not seen stays as it is.

        `members` is [member, anchor, series], and `published` is the blend's quantiles.
        """
        seen = np.isfinite(possible[0])
        possible = np.maximum(np.where(seen, possible, 0), 0)
        _, regression, network, *_ = members
        _, regression_weight, network_weight, *_ = prior
        network_share = network_weight / (regression_weight + network_weight + 1e-9)
        fitted = regression + network_share * (network - regression)
        learned = [
            self._losses(members, fitted, possible),
            self._coverage(published[ANCHORS], possible, seen, peer_group),
            *self._tracking(fitted, possible),
        ]
        unchanged = [self.losses, self.coverage, self.signal, self.ratio]
        return np.where(seen, np.vstack(learned), np.vstack(unchanged))

    def _losses(self, members: Floats, fitted: Floats, possible: Floats) -> Floats:
        losses = _pinball(members, possible[0], LEVELS[ANCHORS])
        if len(censored := np.flatnonzero((possible != possible[0]).any(axis=0))):
            own = members.take(censored, -1)
            by_slice = [_pinball(own, row, LEVELS[ANCHORS]) for row in possible.take(censored, -1)]
            losses[:, censored] = expectation(np.array(by_slice))
        size = 2 * _half_width(fitted) + losses[:WITH_QUANTILES].mean(axis=0) + 0.1
        return LOSS_DISCOUNT * self.losses + (losses[1:] - losses[0]) / size

    def _coverage(self, anchors: Floats, possible: Floats, seen: Bools, peer_group: Ints) -> Floats:
        """A quantile that demand exceeds moves up by its level, and otherwise down by the rest.

        So it comes to rest where its coverage is right. A peer group also moves together.
        """
        gap = anchors - possible[:, None]
        whole = possible[0] == np.rint(possible[0])
        covered = expectation(np.where(whole, (gap + 0.5).clip(0, 1), gap >= 0))
        pull = (_LEVELS - covered) * (seen & (anchors > 0))
        pull[0] *= -1  # stretching the lower half moves its quantile down
        peer_pull = np.array([np.bincount(peer_group, row) for row in pull])
        together = peer_pull / (np.bincount(peer_group, seen) + 2)
        step = OWN_STEP * pull + PEER_STEP * together.take(peer_group, axis=1)
        return (COVERAGE_DISCOUNTS * self.coverage + step).clip(-2.5, 2.5)

    def _tracking(self, fitted: Floats, possible: Floats) -> tuple[Floats, Floats]:
        """The new signal and ratio. The ratio only grows by steps, so one spike leaves it small."""
        median = np.maximum(fitted[1], 0)  # the middle anchor
        stretch = np.exp(self.coverage[::2].mean(axis=0))  # of the lower and the upper half
        deviation = _half_width(fitted) * stretch / SCORES[ANCHORS[-1]] + 0.3
        error = expectation(((possible - median) / deviation).clip(-2, 2))
        reach = 2 * deviation / (median + 1) + 3 * np.abs(self.ratio)
        ratio = expectation(np.log((possible + 1) / (median + 1))).clip(-reach, reach)
        return (
            self.signal + SIGNAL_GAIN * (error - self.signal),
            self.ratio + RATIO_GAIN * (ratio - self.ratio),
        )


@Formula
def _pinball(members: Floats, demand: Floats, levels: Floats) -> Floats:
    """Each member's mean loss over its quantiles, which are [member, level, series]."""
    errors = demand - members
    return (errors * (levels[:, None] - (errors < 0))).sum(axis=1) / len(levels)


@_pinball.kernel("f8[:, :, ::1], f8[::1], f8[::1]")
def _pinball_kernel(members: Floats, demand: Floats, levels: Floats) -> Floats:
    losses = np.zeros((len(members), len(demand)))
    for member in range(len(members)):
        loss = losses[member]
        for row, level in enumerate(levels):
            for s in range(len(demand)):
                error = demand[s] - members[member, row, s]
                loss[s] += error * (level - (error < 0))
        for s in range(len(demand)):
            loss[s] /= len(levels)
    return losses


def _half_width(anchors: Floats) -> Floats:
    return np.abs(anchors[-1] - anchors[0]) / 2
