"""Fits the members of `combined` and their weights for one range of distances, and runs them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np

from shelfcast.arrays import Floats, Ints
from shelfcast.forecasting.combined.count_quantiles import count_quantiles
from shelfcast.forecasting.combined.features import Features, feature_matrix, varying
from shelfcast.forecasting.combined.forecast_inputs import ForecastInputs
from shelfcast.forecasting.combined.levels import usual_variance
from shelfcast.forecasting.combined.members import fitted_weights
from shelfcast.forecasting.combined.members.forecasts import (
    LEVELS_MEMBER,
    MEMBERS,
    NETWORK,
    REGRESSION,
    WITH_QUANTILES,
    MemberForecasts,
)
from shelfcast.forecasting.combined.members.neural_net import NeuralNet
from shelfcast.forecasting.combined.members.published import as_means
from shelfcast.forecasting.combined.members.regression import CountRegression
from shelfcast.forecasting.combined.training.sample import FOLDS, TrainingSample
from shelfcast.forecasting.combined.training.sell_outs import sell_out_quantiles
from shelfcast.forecasting.distribution import mean_of
from shelfcast.forecasting.protocol import Plan

# With fewer rows or periods, no network is trained.
NETWORK_ROWS = 2000
NETWORK_PERIODS = 12
_ABOUT_REGRESSION = ("regression lift", "regression size", "regression spread")


@dataclass(frozen=True)
class MemberFit:
    """The regression, the network and the members' weights, for the next period or for later ones.

    It names the features that it reads. So it goes on serving when a release adds others, and the
    next network can start from this one's weights for the features that they share.
    """

    feature_names: Sequence[str]
    regression: CountRegression
    skew: Floats  # [level]: how far the regression's quantiles were off, in standard deviations
    network: NeuralNet | None
    weights: Floats  # [family row of the regression's groups, member]

    def member_forecasts(
        self, inputs: ForecastInputs, features: Features, point_means: Floats
    ) -> MemberForecasts:
        """`point_means` has a row for each of the members that follow the network."""
        matrix = _with_room(features, self.feature_names, len(inputs.plan))
        mean, variance = self.regression.predict(inputs, matrix, self._linear_rows)
        correction = None
        if self.network:
            _describe_regression(matrix, inputs, mean, variance)
            correction = self.network.correct(matrix)
        quantiles = count_quantiles(mean, variance)
        return self._forecasts(inputs, point_means, mean, variance, quantiles, correction)

    def season(self, inputs: ForecastInputs, features: Features) -> Floats:
        """The factor that the regression puts down to the date, beyond what the levels do."""
        linear = _linear(self.feature_names)
        matrix = feature_matrix(features, linear, len(inputs.plan))
        dated = np.array([name.startswith("season ") for name in linear], bool)[:, None]
        rows = np.arange(len(linear))
        with_date, _ = self.regression.predict(inputs, matrix, rows)
        without_date, _ = self.regression.predict(inputs, matrix * ~dated, rows)
        return np.nan_to_num(with_date / without_date, nan=1)

    def family_weights(self, plan: Plan) -> Floats:
        """[member, series]: the weights that suited each series' family in the past."""
        weights = np.zeros((len(MEMBERS), len(plan)))  # a member newer than the fit has none
        family = self.regression.groups.of_family(plan)
        weights[: self.weights.shape[1]] = self.weights.T.take(family, axis=1)
        return weights

    @classmethod
    def of(
        cls,
        sample: TrainingSample,
        features: Features,
        point_means: Floats,
        start: Self | None,
    ) -> tuple[Self, MemberForecasts]:
        """A new fit, and its members' forecasts of each row when kept from that row's fold.

        The network goes on from that of `start`, if there is one.
        """
        inputs = sample.inputs
        names = varying(features)
        matrix = _with_room(features, names, len(inputs.plan))
        regression, mean, variance = CountRegression.fit(sample, matrix[_read_by_regression(names)])
        quantiles = count_quantiles(mean, variance)
        deviation = _deviation(variance)
        errors = (sample.demand - quantiles) / deviation
        skew = fitted_weights.skew(sample, errors, deviation)

        network = None
        correction = None
        if _enough_for_a_network(sample):
            _describe_regression(matrix, inputs, mean, variance)
            first = start._network_for(names, matrix) if start else None
            network, correction = NeuralNet.fit(sample, matrix, errors, deviation, first)

        unweighted = cls(names, regression, skew, network, np.zeros(0))
        held_out = unweighted._forecasts(inputs, point_means, mean, variance, quantiles, correction)
        family = regression.groups.of_family(inputs.plan)
        weights = fitted_weights.weights(
            sample, held_out, family, 1 + len(regression.groups.families)
        )
        if network is None:  # its forecasts were the regression's, and so is its weight
            weights[:, REGRESSION] += weights[:, NETWORK]
            weights[:, NETWORK] = 0
        return cls(names, regression, skew, network, weights), held_out

    def stored(self) -> dict[str, Any]:
        return {
            "inputs": self.feature_names,
            "regression": self.regression.stored(),
            "skew": self.skew,
            "network": self.network.stored() if self.network else None,
            "weights": self.weights,
        }

    @classmethod
    def restored(cls, stored: Mapping[str, Any]) -> Self:
        return cls(
            feature_names=stored["inputs"],
            regression=CountRegression.restored(stored["regression"]),
            skew=stored["skew"],
            network=NeuralNet.restored(stored["network"]) if stored["network"] else None,
            weights=stored["weights"],
        )

    @cached_property
    def _linear_rows(self) -> Ints:
        return _read_by_regression(self.feature_names)

    def _network_for(self, names: Sequence[str], matrix: Floats) -> NeuralNet | None:
        if not self.network:
            return None
        place = {name: row for row, name in enumerate([*self.feature_names, *_ABOUT_REGRESSION])}
        sources = np.array([place.get(name, -1) for name in (*names, *_ABOUT_REGRESSION)])
        return self.network.rewired(sources, matrix)

    def _forecasts(
        self,
        inputs: ForecastInputs,
        point_means: Floats,
        mean: Floats,
        variance: Floats,
        quantiles: Floats,
        correction: Floats | None,
    ) -> MemberForecasts:
        """Without a network, the regression's forecast fills its place too."""
        deviation = _deviation(variance)
        members = np.empty((WITH_QUANTILES, *quantiles.shape))
        np.multiply(deviation, self.skew[:, None], out=members[REGRESSION])
        members[NETWORK] = members[REGRESSION] if correction is None else deviation * correction
        members[REGRESSION:] += quantiles
        network_mean = mean
        if correction is not None:
            network_mean = np.maximum(mean + deviation * mean_of(correction), mean / 4)
        point_means = as_means(point_means, mean, variance)
        levels = inputs.levels
        beyond_poisson = np.maximum(levels.variance - levels.mean, 0)
        growth = self.regression.widening(inputs.plan.ahead) - 1
        level_variance = levels.variance + growth * beyond_poisson
        members[LEVELS_MEMBER] = count_quantiles(levels.mean, level_variance)
        return MemberForecasts(np.vstack([levels.mean, mean, network_mean, point_means]), members)


def impute_sell_outs(sample: TrainingSample, features: Features) -> TrainingSample:
    """The sample with its sell-outs drawn anew, by a regression that took them as lower bounds."""
    names = _linear(varying(features))
    matrix = feature_matrix(features, names, len(sample.demand))
    _, mean, _ = CountRegression.fit(sample, matrix, by_likelihood=True)
    return sample.redrawn(sell_out_quantiles(sample, mean))


def _enough_for_a_network(sample: TrainingSample) -> bool:
    informative = sample.weight > 0
    return bool(
        informative.mean() * sample.distinct_rows >= NETWORK_ROWS
        and sample.periods >= NETWORK_PERIODS
        and len(np.unique(sample.fold[informative])) == FOLDS
    )


def _read_by_regression(names: Sequence[str]) -> Ints:
    return np.flatnonzero([not name.startswith("shape ") for name in names])


def _linear(names: Sequence[str]) -> list[str]:
    return [names[row] for row in _read_by_regression(names)]


def _deviation(variance: Floats) -> Floats:
    """The standard deviation of a jittered count, whose jitter matters where sales are rare."""
    return np.sqrt(variance + np.minimum(10 * variance, 0.1))


def _with_room(features: Features, names: Sequence[str], count: int) -> Floats:
    """The matrix of the named features, and then the rows that `_describe_regression` fills."""
    blanks = dict.fromkeys(_ABOUT_REGRESSION, np.zeros(1))
    return feature_matrix({**features, **blanks}, [*names, *blanks], count)


def _describe_regression(
    matrix: Floats, inputs: ForecastInputs, mean: Floats, variance: Floats
) -> None:
    """Fills in the network's last three features, which describe the regression's forecast."""
    lift, size, spread = matrix[-len(_ABOUT_REGRESSION) :]
    lift[:] = np.log((mean + 0.05) / (inputs.levels.mean + 0.05))
    size[:] = np.log(mean + 0.05) / 3
    spread[:] = np.log(variance / usual_variance(mean)) / 2
