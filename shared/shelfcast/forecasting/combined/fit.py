"""What a refit of `combined` finds: its fitted members, and how far each deserves trust."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from shelfcast.arrays import Bools, Floats
from shelfcast.forecasting.combined import fitted_weights
from shelfcast.forecasting.combined.count_quantiles import count_quantiles
from shelfcast.forecasting.combined.features import Vocabulary, features
from shelfcast.forecasting.combined.forecast_inputs import ForecastInputs
from shelfcast.forecasting.combined.levels import usual_variance
from shelfcast.forecasting.combined.neural_net import NeuralNet
from shelfcast.forecasting.combined.pooling_groups import PoolingGroups
from shelfcast.forecasting.combined.regression import Regression
from shelfcast.forecasting.combined.training_sample import FOLDS, TrainingSample
from shelfcast.forecasting.combined.yearly_effects import YearlyEffects
from shelfcast.forecasting.distribution import mean_of
from shelfcast.forecasting.history_table import means_by
from shelfcast.forecasting.protocol import Plan

NETWORK_ROWS, NETWORK_PERIODS = 2000, 20  # with fewer, no network is trained
EM_ROUNDS = 24  # if every row were a sell-out


@dataclass(frozen=True)
class MemberForecasts:
    """Each member's forecast. Quantiles are smooth, so those of a rare count may lie below 0."""

    means: Floats  # [member, series]
    quantiles: Floats  # [member, level, series]


@dataclass(frozen=True)
class Fit:
    """`stored` turns it into a model's parameters, and `restored` back."""

    words: Vocabulary
    inputs: Sequence[str]
    almanac: YearlyEffects | None
    regression: Regression
    skew: Floats  # [level]: how far the regression's quantiles were off, in standard deviations
    network: NeuralNet | None
    weights: Floats  # [family row of the regression's groups, member]
    means: Floats  # [family row]: mean demand, for a series that has nothing else to go on

    def opinions(self, now: ForecastInputs) -> MemberForecasts:
        names, inputs = self._features(now)
        mean, variance = self.regression.predict(now.plan, now.levels, inputs[_linear(names)])
        correction = None
        if self.network:
            correction = self.network.correct(_with_regression(inputs, now, mean, variance))
        quantiles = count_quantiles(mean, variance)
        return _opinions(now, mean, variance, quantiles, self.skew, correction)

    def season(self, now: ForecastInputs) -> Floats:
        """The factor that the regression puts down to the date."""
        names, inputs = self._features(now)
        dated = np.array([name.startswith("season ") for name in names])[:, None]
        means = [
            self.regression.predict(now.plan, now.levels, x[_linear(names)])[0]
            for x in (inputs, inputs * ~dated)
        ]
        return np.nan_to_num(means[0] / means[1], nan=1)

    def trust(self, plan: Plan) -> Floats:
        """[member, series]: the weights that suited each series' family in the past.

        The levels know nothing of campaigns, so under one the regression takes their share.
        """
        weights = self.weights[self.regression.groups.of_family(plan)].T
        ceded = weights[0] * plan.promotion.map(self.words["promotion"].__contains__)
        return weights + np.outer([-1, 1, 0], ceded)

    def family_mean(self, plan: Plan) -> Floats:
        return self.means[self.regression.groups.of_family(plan)]

    @classmethod
    def of(
        cls, sample: TrainingSample, words: Vocabulary, earlier: Self | None
    ) -> tuple[Self, MemberForecasts]:
        """A fit, and what its members say of each row when kept from that row's fold."""
        now, taught = sample.now, sample.weight > 0
        almanac, dates = _almanac(sample) if words["yearly"] else (None, None)
        names, inputs = features(now, words, dates, np.float32)
        regression, mean, variance = Regression.fit(sample, inputs[_linear(names)])
        quantiles, deviation = count_quantiles(mean, variance), _deviation(variance)
        errors = (sample.demand - quantiles) / deviation
        skew = fitted_weights.skew(sample, errors, deviation)

        network, correction = None, None
        periods = np.unique(now.period[taught])
        every_fold = len(np.unique(sample.fold[taught])) == FOLDS
        if taught.sum() >= NETWORK_ROWS and len(periods) >= NETWORK_PERIODS and every_fold:
            start = earlier.network if earlier and list(earlier.inputs) == names else None
            inputs = _with_regression(inputs, now, mean, variance)
            network, correction = NeuralNet.fit(sample, inputs, errors, deviation, start)

        unseen = _opinions(now, mean, variance, quantiles, skew, correction)
        family, rows = regression.groups.of_family(now.plan), 1 + len(regression.groups.families)
        weights = fitted_weights.weights(sample, unseen.quantiles, family, rows)
        if network is None:
            weights[:, 1], weights[:, 2] = weights[:, 1:].sum(axis=1), 0
        means = np.nan_to_num(means_by(family[taught], sample.demand[taught], rows))
        return cls(words, names, almanac, regression, skew, network, weights, means), unseen

    def stored(self) -> dict[str, Any]:
        """The keys here and in the parts' own `stored` belong to the stored format."""
        return {
            "words": self.words,
            "inputs": self.inputs,
            "almanac": self.almanac.stored() if self.almanac else None,
            "regression": self.regression.stored(),
            "skew": self.skew,
            "network": self.network.stored() if self.network else None,
            "weights": self.weights,
            "means": self.means,
        }

    @classmethod
    def restored(cls, stored: Mapping[str, Any]) -> Self:
        return cls(
            words=stored["words"],
            inputs=stored["inputs"],
            almanac=YearlyEffects.restored(stored["almanac"]) if stored["almanac"] else None,
            regression=Regression.restored(stored["regression"]),
            skew=stored["skew"],
            network=NeuralNet.restored(stored["network"]) if stored["network"] else None,
            weights=stored["weights"],
            means=stored["means"],
        )

    def _features(self, now: ForecastInputs) -> tuple[list[str], Floats]:
        dates = self.almanac.read(now.calendar, now.plan, now.period) if self.almanac else None
        return features(now, self.words, dates)


def settled(sample: TrainingSample, words: Vocabulary) -> TrainingSample:
    """The sample with its sell-outs drawn from a regression that agrees with the draws (EM).

    For a first fit, whose draws came from a model that knew far less. The more is hidden, the
    slower EM gets there.
    """
    hidden = sample.hidden
    if rounds := round(EM_ROUNDS * hidden.mean()):
        names, inputs = features(sample.now, words, None, np.float32)
        inputs = inputs[_linear(names)]
        for _ in range(rounds):
            _, mean, variance = Regression.fit(sample, inputs)
            sample = sample.redrawn(count_quantiles(mean[hidden], variance[hidden]))
    return sample


def _almanac(sample: TrainingSample) -> tuple[YearlyEffects, Floats]:
    """A SKU has pages of its own only where many sale points carry it."""
    now, taught = sample.now, sample.weight > 0
    periods = len(np.unique(now.period))
    groups = PoolingGroups.largest(
        now.plan, taught, most=40, family_rows=periods / 2, sku_rows=8 * periods
    )
    ratio = np.log((sample.demand + 1) / (now.levels.mean + 1)).clip(-2, 2)
    precision = taught * now.levels.mean**2 / (now.levels.variance + now.levels.mean + 0.01)
    return YearlyEffects.fit(now.calendar, groups, now.plan, now.period, ratio, precision)


def _linear(names: Sequence[str]) -> Bools:
    return np.array([not name.startswith("shape ") for name in names])


def _deviation(variance: Floats) -> Floats:
    """Of a jittered count, whose jitter matters where sales are rare."""
    return np.sqrt(variance + np.minimum(10 * variance, 0.1))


def _with_regression(inputs: Floats, now: ForecastInputs, mean: Floats, variance: Floats) -> Floats:
    lift = np.log((mean + 0.05) / (now.levels.mean + 0.05))
    size, spread = np.log(mean + 0.05) / 3, np.log(variance / usual_variance(mean)) / 2
    return np.concatenate([inputs, [lift, size, spread]], dtype=inputs.dtype)


def _opinions(
    now: ForecastInputs,
    mean: Floats,
    variance: Floats,
    quantiles: Floats,
    skew: Floats,
    correction: Floats | None,
) -> MemberForecasts:
    """Without a network, the regression speaks twice."""
    deviation, levels = _deviation(variance), now.levels
    regression = quantiles + deviation * skew[:, None]
    network, corrected = regression, mean
    if correction is not None:
        network = quantiles + deviation * correction
        corrected = np.maximum(mean + deviation * mean_of(correction), mean / 4)
    return MemberForecasts(
        np.array([levels.mean, mean, corrected]),
        np.array([count_quantiles(levels.mean, levels.variance), regression, network]),
    )
