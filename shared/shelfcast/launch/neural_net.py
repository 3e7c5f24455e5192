"""Fits Sarmiento and Soto's neural net to an analogue's demand, with a search over its size."""

from dataclasses import dataclass

import numpy as np
import scipy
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
    """A fitted net with one sigmoid hidden layer and a tanh output (Sarmiento and Soto 2014).

        output = tanh((sigmoid(inputs @ W + b) - 0.5) @ v + c)

    `best_neural_net` fits one for each analogue, and it is not kept beyond that launch's study. The
    output stands for ln(1 + demand), so that a few large promotions do not decide the fit. Inputs
    beyond the range that it learned from count as that range's edge.
    """

    weights: Floats  # W, b, v and c in one vector
    low: Floats  # of each input, and last of the target
    high: Floats
    hidden: int  # units
    r2: float  # on the rows that were kept out of training

    def predict(self, inputs: Floats) -> Floats:
        scaled = _scaled(inputs, self.low[:-1], self.high[:-1])
        _, output = _forward(self.weights, scaled)
        logs = self.low[-1] + (output / _REACH + 1) / 2 * (self.high[-1] - self.low[-1])
        return np.maximum(np.expm1(logs), 0)


def within_fences(demand: Floats) -> Bools:
    """Say which values are not outliers, going by Tukey's outer fences on ln(1 + demand).

    On that scale an ordinary promotion stays in.
    """
    logs = np.log1p(demand)
    lower, upper = np.quantile(logs, [0.25, 0.75])
    reach = _FENCE * (upper - lower) or np.inf
    return (logs >= lower - reach) & (logs <= upper + reach)


def most_hidden(inputs: int, rows: int) -> int:
    """Return (inputs + outputs) / 2 + sqrt(training rows), for a net with one output."""
    return int((inputs + 1) / 2 + np.sqrt(rows))


def best_neural_net(inputs: Floats, demand: Floats) -> NeuralNet | None:
    """Fit nets of several sizes, and return the best if its R² reaches the floor.

    A quarter of the rows is kept out of training to score them on, since the largest sizes could
    learn the rest by heart. Rows and sizes are sampled, which bounds the time.
    """
    if len(demand) < FEWEST_ROWS:
        return None
    random = np.random.default_rng(0)
    rows = np.column_stack([inputs, np.log1p(demand)])[random.permutation(len(demand))[:_MOST_ROWS]]
    low = rows.min(axis=0)
    high = rows.max(axis=0)
    held_out, training = np.split(_scaled(rows, low, high), [len(rows) // 4])
    expected = _REACH * held_out[:, -1]
    if np.ptp(expected) == 0:
        return None

    fits = []
    largest = most_hidden(inputs.shape[1], len(training))
    sizes = np.unique(np.geomspace(1, largest, _MOST_SIZES).round().astype(int))
    for hidden in sizes.tolist():
        start = random.normal(0, 0.5, hidden * (inputs.shape[1] + 2) + 1)
        weights = _train(start, inputs=training[:, :-1], target=_REACH * training[:, -1])
        _, output = _forward(weights, held_out[:, :-1])
        error = np.mean((output - expected) ** 2)
        fits.append(NeuralNet(weights, low, high, hidden, float(1 - error / expected.var())))
    best = max(fits, key=lambda fit: fit.r2)
    return best if best.r2 >= R2_FLOOR else None


def _train(start: Floats, inputs: Floats, target: Floats) -> Floats:
    options = {"maxiter": _MOST_STEPS}
    return scipy.optimize.minimize(
        _loss, start, (inputs, target), "L-BFGS-B", jac=True, options=options
    ).x


def _scaled(values: Floats, low: Floats, high: Floats) -> Floats:
    """Scale each column to lie from -1 to 1. One that never varied becomes 0."""
    return (2 * values.clip(low, high) - low - high) / np.where(high > low, high - low, 1)


def _layers(weights: Floats, inputs: int) -> tuple[Floats, Floats, Floats]:
    """Return the weights into the hidden units, their biases, and the weights out of them."""
    table = weights[:-1].reshape(inputs + 2, -1)
    return table[:-2], table[-2], table[-1]


def _forward(weights: Floats, inputs: Floats) -> tuple[Floats, Floats]:
    """Return the hidden units' values and the output, for each row of inputs."""
    into, bias, out = _layers(weights, inputs.shape[1])
    hidden = expit(inputs @ into + bias)
    return hidden, np.tanh((hidden - 0.5) @ out + weights[-1])


def _loss(weights: Floats, inputs: Floats, target: Floats) -> tuple[float, Floats]:
    """Return half of the squared errors plus half of the weight decay, and its gradient."""
    hidden, output = _forward(weights, inputs)
    error = output - target
    at_output = error * (1 - output**2)
    _, _, out = _layers(weights, inputs.shape[1])
    at_hidden = np.outer(at_output, out) * hidden * (1 - hidden)
    slopes = [
        inputs.T @ at_hidden,
        at_hidden.sum(axis=0),
        at_output @ (hidden - 0.5),
        at_output.sum(),
    ]
    loss = (error @ error + _DECAY * weights @ weights) / 2
    return float(loss), np.concatenate(slopes, axis=None) + _DECAY * weights
