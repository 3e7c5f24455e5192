"""Sarmiento and Soto's network: a sigmoid hidden layer, a tanh output, a search over sizes."""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import minimize
from scipy.special import expit

from shelfcast.arrays import Bools, Floats

R2_FLOOR = 0.5
FEWEST_ROWS = 16

_MOST_ROWS = 600
_MOST_SIZES = 5
_MOST_STEPS = 60
_DECAY = 0.002
_REACH = 0.8  # targets are scaled to within this of 0, where tanh is not yet flat
_FENCE = 3.0  # interquartile ranges


@dataclass(frozen=True)
class NeuralNet:
    """Learns ln(1 + demand), so that a few large promotions do not decide the fit.

    Inputs beyond the range that it learned from count as that range's edge.
    """

    weights: Floats
    low: Floats  # of each input, and last of the target
    high: Floats
    hidden: int
    r2: float

    def predict(self, inputs: Floats) -> Floats:
        scaled = _scaled(inputs, self.low[:-1], self.high[:-1])
        output = _forward(self.weights, scaled)[1] / _REACH
        logs = self.low[-1] + (output + 1) / 2 * (self.high[-1] - self.low[-1])
        return np.maximum(np.expm1(logs), 0)


def usual(demand: Floats) -> Bools:
    """False for outliers: values whose ln(1 + x) is past Tukey's outer fences. On that scale an
    ordinary promotion stays in."""
    logs = np.log1p(demand)
    lower, upper = np.quantile(logs, [0.25, 0.75])
    reach = _FENCE * (upper - lower) or np.inf
    return (logs >= lower - reach) & (logs <= upper + reach)


def most_hidden(inputs: int, rows: int) -> int:
    """(inputs + outputs) / 2 + sqrt(training rows), with one output."""
    return int((inputs + 1) / 2 + np.sqrt(rows))


def best_network(inputs: Floats, demand: Floats) -> NeuralNet | None:
    """The size with the lowest error, if its R² reaches the floor.

    A quarter of the rows is kept out of training to judge by, since the largest sizes could learn
    the rest by heart. Rows and sizes are sampled, which bounds the time.
    """
    if len(demand) < FEWEST_ROWS:
        return None
    random = np.random.default_rng(0)
    rows = np.column_stack([inputs, np.log1p(demand)])[random.permutation(len(demand))[:_MOST_ROWS]]
    low, high = rows.min(axis=0), rows.max(axis=0)
    held, training = np.split(_scaled(rows, low, high), [len(rows) // 4])
    expected = _REACH * held[:, -1]
    if np.ptp(expected) == 0:
        return None

    fits = []
    largest = most_hidden(inputs.shape[1], len(training))
    for hidden in np.unique(np.geomspace(1, largest, _MOST_SIZES).round().astype(int)).tolist():
        start = random.normal(0, 0.5, hidden * (inputs.shape[1] + 2) + 1)
        lesson = training[:, :-1], _REACH * training[:, -1]
        options = {"maxiter": _MOST_STEPS}
        weights = minimize(_loss, start, lesson, "L-BFGS-B", jac=True, options=options).x
        error = np.mean((_forward(weights, held[:, :-1])[1] - expected) ** 2)
        fits.append(NeuralNet(weights, low, high, hidden, float(1 - error / expected.var())))
    best = max(fits, key=lambda fit: fit.r2)
    return best if best.r2 >= R2_FLOOR else None


def _scaled(values: Floats, low: Floats, high: Floats) -> Floats:
    """From -1 to 1. A column that never varied is 0."""
    return (2 * values.clip(low, high) - low - high) / np.where(high > low, high - low, 1)


def _layers(weights: Floats, inputs: int) -> tuple[Floats, Floats, Floats]:
    """The weights into the hidden units, their biases, and the weights out of them."""
    table = weights[:-1].reshape(inputs + 2, -1)
    return table[:-2], table[-2], table[-1]


def _forward(weights: Floats, inputs: Floats) -> tuple[Floats, Floats]:
    into, bias, out = _layers(weights, inputs.shape[1])
    hidden = expit(inputs @ into + bias)
    return hidden, np.tanh((hidden - 0.5) @ out + weights[-1])


def _loss(weights: Floats, inputs: Floats, target: Floats) -> tuple[float, Floats]:
    """Half of the squared errors plus half of the weight decay, and its gradient."""
    hidden, output = _forward(weights, inputs)
    error = output - target
    at_output = error * (1 - output**2)
    at_hidden = np.outer(at_output, _layers(weights, inputs.shape[1])[2]) * hidden * (1 - hidden)
    slopes = [
        inputs.T @ at_hidden,
        at_hidden.sum(axis=0),
        at_output @ (hidden - 0.5),
        at_output.sum(),
    ]
    loss = (error @ error + _DECAY * weights @ weights) / 2
    return float(loss), np.concatenate(slopes, axis=None) + _DECAY * weights
