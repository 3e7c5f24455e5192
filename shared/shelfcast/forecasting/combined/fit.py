"""What a refit of `combined` finds: its fitted members, and how far each deserves trust."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from itertools import product
from typing import Any, Self

import numpy as np

from shelfcast.arrays import Bools, Floats, Ints
from shelfcast.forecasting.combined.almanac import PAGES, Almanac
from shelfcast.forecasting.combined.counts import count_quantiles
from shelfcast.forecasting.combined.features import Vocabulary, features
from shelfcast.forecasting.combined.groups import Groups
from shelfcast.forecasting.combined.levels import usual_variance
from shelfcast.forecasting.combined.network import Network
from shelfcast.forecasting.combined.regression import Regression
from shelfcast.forecasting.combined.sample import FOLDS, Sample
from shelfcast.forecasting.combined.situation import Situation
from shelfcast.forecasting.distribution import mean_of, pinball
from shelfcast.forecasting.protocol import LEVELS, Plan
from shelfcast.forecasting.table import means_by

MEMBERS = ("levels", "regression", "network")
NETWORK_ROWS, NETWORK_PERIODS = 2000, 20  # with fewer, no network is trained
JUDGED_ROWS = 30_000
_BLENDS = np.array([w for w in product(range(6), repeat=len(MEMBERS)) if sum(w) == 5]) / 5


@dataclass(frozen=True)
class Opinions:
    """Each member's forecast. Quantiles are smooth, so those of a rare count may lie below 0."""

    means: Floats  # [member, series]
    quantiles: Floats  # [member, level, series]


@dataclass(frozen=True)
class Fit:
    words: Vocabulary
    inputs: Sequence[str]
    almanac: Almanac | None
    regression: Regression
    skew: Floats  # [level]: how far the regression's quantiles were off, in standard deviations
    network: Network | None
    weights: Floats  # [family row of the regression's groups, member]
    means: Floats  # [family row]: mean demand, for a series that has nothing else to go on

    def opinions(self, now: Situation) -> Opinions:
        names, inputs = self._features(now)
        mean, variance = self.regression.predict(now.plan, now.levels, inputs[_linear(names)])
        correction = (
            self.network.correct(_with_regression(inputs, now, mean, variance))
            if self.network
            else None
        )
        return _opinions(
            now, mean, variance, count_quantiles(mean, variance), self.skew, correction
        )

    def season(self, now: Situation) -> Floats:
        """The factor that the regression puts down to the date."""
        names, inputs = self._features(now)
        dated = np.array([name.startswith("season ") for name in names])[:, None]
        means = [
            self.regression.predict(now.plan, now.levels, x[_linear(names)])[0]
            for x in (inputs, inputs * ~dated)
        ]
        return np.nan_to_num(means[0] / means[1], nan=1)

    def trust(self, plan: Plan) -> Floats:
        """[member, series]: the weights that suited each series' family in the past."""
        return self.weights[self.regression.groups.of_family(plan)].T

    def family_mean(self, plan: Plan) -> Floats:
        return self.means[self.regression.groups.of_family(plan)]

    @classmethod
    def of(cls, sample: Sample, words: Vocabulary, earlier: Self | None) -> tuple[Self, Opinions]:
        """A fit, and what its members say of each row when kept from that row's fold."""
        now, taught = sample.now, sample.weight > 0
        almanac, dates = (
            _almanac(sample) if words["yearly"] else (None, np.zeros((len(PAGES), len(taught))))
        )
        names, inputs = features(now, words, dates, np.float32)
        regression, mean, variance = Regression.fit(sample, inputs[_linear(names)])
        quantiles, deviation = count_quantiles(mean, variance), _deviation(variance)
        errors = (sample.demand - quantiles) / deviation
        skew = _skew(sample, errors, deviation)

        network, correction = None, None
        periods = np.unique(now.period[taught])
        every_fold = len(np.unique(sample.fold[taught])) == FOLDS
        if taught.sum() >= NETWORK_ROWS and len(periods) >= NETWORK_PERIODS and every_fold:
            start = earlier.network if earlier and list(earlier.inputs) == names else None
            inputs = _with_regression(inputs, now, mean, variance)
            network, correction = Network.fit(sample, inputs, errors, deviation, start)

        unseen = _opinions(now, mean, variance, quantiles, skew, correction)
        family, rows = regression.groups.of_family(now.plan), 1 + len(regression.groups.families)
        weights = _weights(sample, unseen.quantiles, family, rows)
        if network is None:
            weights = weights @ np.array([[1, 0, 0], [0, 1, 0], [0, 1, 0]])
        means = np.nan_to_num(means_by(family[taught], sample.demand[taught], rows))
        return cls(words, names, almanac, regression, skew, network, weights, means), unseen

    def stored(self) -> dict[str, Any]:
        return asdict(self)

    @classmethod
    def restored(cls, stored: Mapping[str, Any]) -> Self:
        def grouped(part: Mapping[str, Any]) -> dict[str, Any]:
            return {**part, "groups": Groups(**part["groups"])}

        parts = {
            "almanac": stored["almanac"] and Almanac(**grouped(stored["almanac"])),
            "regression": Regression(**grouped(stored["regression"])),
            "network": stored["network"] and Network(**stored["network"]),
        }
        return cls(**{**stored, **parts})

    def _features(self, now: Situation) -> tuple[list[str], Floats]:
        if self.almanac is None:
            return features(now, self.words, np.zeros((len(PAGES), len(now.plan))))
        return features(now, self.words, self.almanac.read(now.calendar, now.plan, now.period))


def _almanac(sample: Sample) -> tuple[Almanac, Floats]:
    """A SKU has pages of its own only where many sale points carry it."""
    now, taught = sample.now, sample.weight > 0
    periods = len(np.unique(now.period))
    groups = Groups.largest(
        now.plan, taught, most=40, family_rows=periods / 2, sku_rows=8 * periods
    )
    ratio = np.log((sample.demand + 1) / (now.levels.mean + 1)).clip(-2, 2)
    precision = taught * now.levels.mean**2 / (now.levels.variance + now.levels.mean + 0.01)
    return Almanac.fit(now.calendar, groups, now.plan, now.period, ratio, precision)


def _linear(names: Sequence[str]) -> Bools:
    return np.array([not name.startswith("shape ") for name in names])


def _deviation(variance: Floats) -> Floats:
    return np.sqrt(variance + np.minimum(10 * variance, 0.1))


def _with_regression(inputs: Floats, now: Situation, mean: Floats, variance: Floats) -> Floats:
    said = np.log(
        [
            (mean + 0.05) / (now.levels.mean + 0.05),
            np.cbrt(mean + 0.05),
            np.sqrt(variance / usual_variance(mean)),
        ]
    )
    return np.concatenate([inputs, said], dtype=inputs.dtype)


def _opinions(
    now: Situation,
    mean: Floats,
    variance: Floats,
    quantiles: Floats,
    skew: Floats,
    correction: Floats | None,
) -> Opinions:
    """Without a network, the regression speaks twice."""
    deviation, levels = _deviation(variance), now.levels
    regression = quantiles + deviation * skew[:, None]
    network = regression if correction is None else quantiles + deviation * correction
    corrected = (
        mean if correction is None else np.maximum(mean + deviation * mean_of(correction), mean / 4)
    )
    return Opinions(
        np.array([levels.mean, mean, corrected]),
        np.array([count_quantiles(levels.mean, levels.variance), regression, network]),
    )


def _judged(sample: Sample) -> Ints:
    """At most JUDGED_ROWS of the rows that teach."""
    rows = np.flatnonzero(sample.weight > 0)
    return np.sort(np.random.default_rng(0).permutation(rows)[:JUDGED_ROWS])


def _skew(sample: Sample, errors: Floats, deviation: Floats) -> Floats:
    """Per level, the shift that makes that share of errors negative, shrunk where they are few."""
    rows = _judged(sample)
    whole = sample.demand[rows] == np.rint(sample.demand[rows])
    jitter = np.random.default_rng(1).uniform(-0.5, 0.5, len(rows)) * whole / deviation[rows]
    weights = sample.weight[rows] * np.sqrt(deviation[rows])
    shifts = [
        np.quantile(error[rows] + jitter, level, weights=weights, method="inverted_cdf")
        for error, level in zip(errors, LEVELS, strict=True)
    ]
    beyond = len(rows) * np.minimum(LEVELS, 1 - LEVELS)
    return np.array(shifts) * beyond / (beyond + 30)


def _weights(sample: Sample, quantiles: Floats, family: Ints, families: int) -> Floats:
    """[family, member]: the blend with the lowest loss, averaged over resamplings of the periods.

    Resampling keeps a member that won by luck in a few periods from taking all the weight. A family
    with few rows leans on everyone's blend.
    """
    rows, random = _judged(sample), np.random.default_rng(2)
    quantiles, demand = quantiles[:, :, rows], sample.demand[rows]
    periods, period = np.unique(sample.now.period[rows], return_inverse=True)
    losses = np.array(
        [pinball(np.maximum(np.tensordot(b, quantiles, 1), 0), demand) for b in _BLENDS]
    )
    losses *= sample.weight[rows] ** 2
    draws = random.exponential(size=(len(periods), 64))

    def best(chosen: Bools) -> Floats:
        by_period = np.array(
            [np.bincount(period[chosen], x, len(periods)) for x in losses[:, chosen]]
        )
        return _BLENDS[(by_period @ draws).argmin(axis=0)].mean(axis=0)

    weights = np.tile(best(np.ones(len(rows), bool)), (families, 1))
    for row in range(1, families):
        if (count := (family[rows] == row).sum()) >= 100:
            weights[row] += count / (count + 3000) * (best(family[rows] == row) - weights[0])
    return weights
