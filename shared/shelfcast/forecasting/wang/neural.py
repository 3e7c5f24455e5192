"""Forecasts by a small neural network, the member F5 of Wang (2014)."""

from typing import Self

import numpy as np

from shelfcast.arrays import Floats
from shelfcast.forecasting.nan_math import nanmean
from shelfcast.forecasting.protocol import History, Plan
from shelfcast.forecasting.wang.window import TrainingExamples, WindowMember

NEURONS = 3
FEWEST_ROWS = 16
MOST_ROWS = 3000
PENALTY = 0.3  # on the size of the weights


class Neural(WindowMember):
    """Two hidden layers of three tanh neurons, as in the paper, on the last seven demands.

    Demands go in and come out as (demand - m) / (m + 1), with m their mean, so one network serves
    every series. It is fitted by penalised least squares. Until then, the forecast is m.
    """

    name = "neural"
    DEPTH = 7

    def point(self, block: Floats, plan: Plan) -> Floats:
        mean, inputs = _scaled(block)
        if not self.parameters:
            return mean
        return mean + (mean + 1) * _output(self.parameters["weights"], inputs)

    def refit(self, history: History) -> Self:
        from scipy.optimize import least_squares

        if not history.periods:
            return self
        examples = TrainingExamples.replay(self, history)
        random = np.random.default_rng(0)
        mean, inputs = _scaled(examples.blocks)
        target = np.minimum((examples.demand - mean) / (mean + 1), 5)
        rows = random.permutation(np.flatnonzero(np.isfinite(target)))[:MOST_ROWS]
        if len(rows) < FEWEST_ROWS:
            return self
        inputs = inputs[:, rows]
        target = target[rows]
        weight_count = (self.DEPTH + 1) * NEURONS + (NEURONS + 1) * (NEURONS + 1)
        weights = least_squares(
            lambda weights: np.concatenate([_output(weights, inputs) - target, PENALTY * weights]),
            self.parameters.get("weights", random.normal(0, 0.5, weight_count)),
            max_nfev=25,
        ).x
        candidate = type(self)(self.calendar, {"weights": weights})
        better = examples.squared_errors(candidate).sum() < examples.squared_errors(self).sum()
        return candidate if better else self


def _scaled(block: Floats) -> tuple[Floats, Floats]:
    """Each series' mean demand m, and its window as (demand - m) / (m + 1)."""
    mean = nanmean(np.maximum(block, 0))
    return mean, np.nan_to_num((block - mean) / (mean + 1))


def _output(weights: Floats, inputs: Floats) -> Floats:
    """The network's output. `weights` holds each layer's matrix in turn, bias column last."""
    signal = inputs
    for neurons, activation in ((NEURONS, np.tanh), (NEURONS, np.tanh), (1, np.positive)):
        layer, weights = np.split(weights, [neurons * (len(signal) + 1)])
        layer = layer.reshape(neurons, -1)
        signal = activation(layer[:, :-1] @ signal + layer[:, -1:])
    return signal[0]
