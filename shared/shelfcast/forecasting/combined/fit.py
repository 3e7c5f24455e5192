"""Fits the members of `combined` and their weights, and forecasts from the result."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from shelfcast.arrays import Bools, Floats
from shelfcast.forecasting.combined import fitted_weights
from shelfcast.forecasting.combined.count_quantiles import count_quantiles
from shelfcast.forecasting.combined.features import Vocabulary, feature_matrix
from shelfcast.forecasting.combined.forecast_inputs import ForecastInputs
from shelfcast.forecasting.combined.levels import usual_variance
from shelfcast.forecasting.combined.neural_net import NeuralNet
from shelfcast.forecasting.combined.pooling_groups import PoolingGroups
from shelfcast.forecasting.combined.regression import CountRegression
from shelfcast.forecasting.combined.training_sample import FOLDS, TrainingSample
from shelfcast.forecasting.combined.yearly_effects import YearlyEffects
from shelfcast.forecasting.distribution import mean_of
from shelfcast.forecasting.history_table import means_by
from shelfcast.forecasting.protocol import Plan

# With fewer rows or periods, no network is trained.
NETWORK_ROWS = 2000
NETWORK_PERIODS = 20
EM_ROUNDS = 24  # if every row were a sell-out


@dataclass(frozen=True)
class MemberForecasts:
    """Each member's forecast. Quantiles are smooth, so those of a rare count may lie below 0."""

    means: Floats  # [member, series]
    quantiles: Floats  # [member, level, series]


@dataclass(frozen=True)
class CombinedFit:
    """All that a refit of `Combined` finds: the fitted members, and their weights per family.

    `of` learns it from a training sample, and the model then asks it for `member_forecasts` and
    `prior_weights` at each forecast. It never changes, and holds nothing about a single series.
    `stored` turns it into a model's parameters, and `restored` back.
    """

    vocabulary: Vocabulary
    feature_names: Sequence[str]
    yearly_effects: YearlyEffects | None  # None for a short history
    regression: CountRegression
    skew: Floats  # [level]: how far the regression's quantiles were off, in standard deviations
    network: NeuralNet | None
    weights: Floats  # [family row of the regression's groups, member]
    family_means: Floats  # [family row]: mean demand, for a series with nothing else to go on

    def member_forecasts(self, inputs: ForecastInputs) -> MemberForecasts:
        names, features = self._features(inputs)
        linear = _read_by_regression(names)
        mean, variance = self.regression.predict(inputs.plan, inputs.levels, features[linear])
        correction = None
        if self.network:
            correction = self.network.correct(_with_regression(features, inputs, mean, variance))
        quantiles = count_quantiles(mean, variance)
        return _member_forecasts(inputs, mean, variance, quantiles, self.skew, correction)

    def season(self, inputs: ForecastInputs) -> Floats:
        """The factor that the regression puts down to the date."""
        names, features = self._features(inputs)
        dated = np.array([name.startswith("season ") for name in names])[:, None]
        undated = features * ~dated
        linear = _read_by_regression(names)
        with_date, _ = self.regression.predict(inputs.plan, inputs.levels, features[linear])
        without_date, _ = self.regression.predict(inputs.plan, inputs.levels, undated[linear])
        return np.nan_to_num(with_date / without_date, nan=1)

    def prior_weights(self, plan: Plan) -> Floats:
        """[member, series]: the weights that suited each series' family in the past.

        The levels know nothing of campaigns, so under one the regression takes their share.
        """
        weights = self.weights[self.regression.groups.of_family(plan)].T
        promoted = plan.promotion.map(self.vocabulary["promotion"].__contains__)
        ceded = weights[0] * promoted
        return weights + np.outer([-1, 1, 0], ceded)

    def family_mean(self, plan: Plan) -> Floats:
        return self.family_means[self.regression.groups.of_family(plan)]

    @classmethod
    def of(
        cls, sample: TrainingSample, vocabulary: Vocabulary, earlier: Self | None
    ) -> tuple[Self, MemberForecasts]:
        """A new fit, and its members' forecasts of each row when kept from that row's fold.

        The network starts from that of `earlier`, if it read the same features.
        """
        inputs = sample.inputs
        yearly_effects = None
        date_effects = None
        if vocabulary["yearly"]:
            yearly_effects, date_effects = _fit_yearly_effects(sample)
        names, features = feature_matrix(inputs, vocabulary, date_effects, np.float32)

        regression, mean, variance = CountRegression.fit(
            sample, features[_read_by_regression(names)]
        )
        quantiles = count_quantiles(mean, variance)
        deviation = _deviation(variance)
        errors = (sample.demand - quantiles) / deviation
        skew = fitted_weights.skew(sample, errors, deviation)

        network = None
        correction = None
        if _enough_for_a_network(sample):
            start = earlier.network if earlier and list(earlier.feature_names) == names else None
            features = _with_regression(features, inputs, mean, variance)
            network, correction = NeuralNet.fit(sample, features, errors, deviation, start)

        held_out = _member_forecasts(inputs, mean, variance, quantiles, skew, correction)
        family = regression.groups.of_family(inputs.plan)
        families = 1 + len(regression.groups.families)
        weights = fitted_weights.weights(sample, held_out.quantiles, family, families)
        if network is None:  # its forecasts were the regression's, and so is its weight
            weights[:, 1] = weights[:, 1:].sum(axis=1)
            weights[:, 2] = 0
        informative = sample.weight > 0
        means = np.nan_to_num(means_by(family[informative], sample.demand[informative], families))
        fit = cls(vocabulary, names, yearly_effects, regression, skew, network, weights, means)
        return fit, held_out

    def stored(self) -> dict[str, Any]:
        """The keys here and in the parts' own `stored` belong to the stored format."""
        return {
            "words": self.vocabulary,
            "inputs": self.feature_names,
            "almanac": self.yearly_effects.stored() if self.yearly_effects else None,
            "regression": self.regression.stored(),
            "skew": self.skew,
            "network": self.network.stored() if self.network else None,
            "weights": self.weights,
            "means": self.family_means,
        }

    @classmethod
    def restored(cls, stored: Mapping[str, Any]) -> Self:
        yearly_effects = stored["almanac"]
        return cls(
            vocabulary=stored["words"],
            feature_names=stored["inputs"],
            yearly_effects=YearlyEffects.restored(yearly_effects) if yearly_effects else None,
            regression=CountRegression.restored(stored["regression"]),
            skew=stored["skew"],
            network=NeuralNet.restored(stored["network"]) if stored["network"] else None,
            weights=stored["weights"],
            family_means=stored["means"],
        )

    def _features(self, inputs: ForecastInputs) -> tuple[list[str], Floats]:
        date_effects = None
        if self.yearly_effects:
            date_effects = self.yearly_effects.read(inputs.calendar, inputs.plan, inputs.period)
        return feature_matrix(inputs, self.vocabulary, date_effects)


def impute_sell_outs(sample: TrainingSample, vocabulary: Vocabulary) -> TrainingSample:
    """The sample with its sell-outs drawn from a regression that agrees with the draws (EM).

    This is for a first fit, whose draws came from a model that knew far less. The more rows are
    censored, the slower EM gets there.
    """
    censored = sample.censored
    if rounds := round(EM_ROUNDS * censored.mean()):
        names, features = feature_matrix(sample.inputs, vocabulary, None, np.float32)
        features = features[_read_by_regression(names)]
        for _ in range(rounds):
            _, mean, variance = CountRegression.fit(sample, features)
            sample = sample.redrawn(count_quantiles(mean[censored], variance[censored]))
    return sample


def _enough_for_a_network(sample: TrainingSample) -> bool:
    informative = sample.weight > 0
    return bool(
        informative.sum() >= NETWORK_ROWS
        and len(np.unique(sample.inputs.period[informative])) >= NETWORK_PERIODS
        and len(np.unique(sample.fold[informative])) == FOLDS
    )


def _fit_yearly_effects(sample: TrainingSample) -> tuple[YearlyEffects, Floats]:
    """A SKU has effects of its own only where many sale points carry it."""
    inputs = sample.inputs
    levels = inputs.levels
    informative = sample.weight > 0
    periods = len(np.unique(inputs.period))
    groups = PoolingGroups.largest(
        inputs.plan, informative, most=40, family_rows=periods / 2, sku_rows=8 * periods
    )
    ratio = np.log((sample.demand + 1) / (levels.mean + 1)).clip(-2, 2)
    precision = informative * levels.mean**2 / (levels.variance + levels.mean + 0.01)
    return YearlyEffects.fit(inputs.calendar, groups, inputs.plan, inputs.period, ratio, precision)


def _read_by_regression(names: Sequence[str]) -> Bools:
    return np.array([not name.startswith("shape ") for name in names])


def _deviation(variance: Floats) -> Floats:
    """The standard deviation of a jittered count, whose jitter matters where sales are rare."""
    return np.sqrt(variance + np.minimum(10 * variance, 0.1))


def _with_regression(
    features: Floats, inputs: ForecastInputs, mean: Floats, variance: Floats
) -> Floats:
    """The network's features: the others, and three that describe the regression's forecast."""
    lift = np.log((mean + 0.05) / (inputs.levels.mean + 0.05))
    size = np.log(mean + 0.05) / 3
    spread = np.log(variance / usual_variance(mean)) / 2
    return np.concatenate([features, [lift, size, spread]], dtype=features.dtype)


def _member_forecasts(
    inputs: ForecastInputs,
    mean: Floats,
    variance: Floats,
    quantiles: Floats,
    skew: Floats,
    correction: Floats | None,
) -> MemberForecasts:
    """All three members' forecasts. Without a network, the regression's fills its place too."""
    deviation = _deviation(variance)
    levels = inputs.levels
    regression = quantiles + deviation * skew[:, None]
    network = regression
    network_mean = mean
    if correction is not None:
        network = quantiles + deviation * correction
        network_mean = np.maximum(mean + deviation * mean_of(correction), mean / 4)
    return MemberForecasts(
        np.array([levels.mean, mean, network_mean]),
        np.array([count_quantiles(levels.mean, levels.variance), regression, network]),
    )
