"""Small networks, pooled over all series, that correct each of the regression's quantiles."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import Any, Self

import numpy as np

from shelfcast.arrays import Floats, Ints
from shelfcast.forecasting.combined.members.joined_networks import JoinedNetworks
from shelfcast.forecasting.combined.training.sample import FOLDS, TrainingSample
from shelfcast.forecasting.distribution import MEDIAN, SCORES
from shelfcast.forecasting.protocol import LEVELS

HIDDEN = (64, 32)  # units in each hidden layer
EPOCHS = 7
BATCH = 256
FEWEST_STEPS = 150
MOST_STEPS = 4000
LEARNING_RATE = 3e-3
WEIGHT_DECAY = 0.5
INPUT_NOISE = 0.2  # keeps a network from learning periods by heart
WARM_STEPS = 0.2  # when starting from an earlier fit, as a share of a cold start's
WARM_RATE = 0.4  # likewise
BOUNDS = (0.5, 1.0, 2.0, 4.0)  # on the shift of the median, in standard deviations
WORTH_A_WIDER_BOUND = 0.01  # the share of the median's held-out error that it must save

_LEVELS = LEVELS.astype(np.float32)
_EMPHASIS = np.exp(SCORES**2 / 4).astype(np.float32)  # the tails' gradients are otherwise faint


@dataclass(frozen=True)
class NeuralNet:
    """The member `network`, which corrects the regression's quantiles where history is plentiful.

    quantile = the regression's + its standard deviation x the mean output of FOLDS networks.

    Each is a ReLU network trained by AdamW on the pinball loss, and never sees one fold of the
    periods. So every past row has a forecast from a network that did not learn from it.

    Given features unlike any that it has seen, such as the deepest price cut yet, a network can be
    far off. So where it moves the median by more than `bound`, all quantiles give back the excess.
    """

    centre: Floats  # [feature]: networks read (feature - centre) / scale
    scale: Floats
    weights: Floats  # [fold, all layers end to end]
    bound: float | None = None  # one of BOUNDS, or None in a fit of format 1

    def stored(self) -> dict[str, Any]:
        return {
            "centre": self.centre,
            "scale": self.scale,
            "weights": self.weights,
            "bound": self.bound,
        }

    @classmethod
    def restored(cls, stored: Mapping[str, Any]) -> Self:
        return cls(stored["centre"], stored["scale"], stored["weights"], stored.get("bound"))

    def correct(self, features: Floats) -> Floats:
        """The bounded mean output as [level, series], from features as [feature, series]."""
        output = self._joined.mean_output(features)
        if self.bound is not None:
            _bound_median(output, self.bound)
        return output

    def rewired(self, sources: Ints, features: Floats) -> Self:
        """These networks for other features, of which `sources` has the old rows, or -1 if new.

        A new feature starts with no effect, and is standardised as it is in `features`.
        """
        is_new = sources < 0
        centre, scale = _standardisation(features)
        weights = []
        for flat in self.weights:
            first, *rest = _layers(flat, len(self.centre))
            rows = np.vstack([first[sources] * ~is_new[:, None], first[-1]])
            weights.append(np.concatenate([layer.ravel() for layer in (rows, *rest)]))
        return type(self)(
            np.where(is_new, centre, self.centre[sources]),
            np.where(is_new, scale, self.scale[sources]),
            np.array(weights),
            self.bound,
        )

    @cached_property
    def _joined(self) -> JoinedNetworks:
        networks = [_layers(flat, len(self.centre)) for flat in self.weights.astype(float)]
        # The first layers take over the standardising, which saves a pass over the features.
        for first, *_ in networks:
            first[:-1] /= self.scale[:, None]
            first[-1] -= self.centre @ first[:-1]
        return JoinedNetworks(networks)

    @classmethod
    def fit(
        cls,
        sample: TrainingSample,
        features: Floats,
        errors: Floats,
        deviation: Floats,
        start: Self | None,
    ) -> tuple[Self, Floats]:
        """The networks, and each row's correction by the one that did not see it.

        `errors` is demand less the regression's quantiles, in standard deviations. Training goes
        on from the weights of `start`, if there is one.
        """
        random = np.random.default_rng(int(sample.inputs.period[-1]) % 2**32)
        centre, scale = (start.centre, start.scale) if start else _standardisation(features)
        rows = np.ascontiguousarray((features.T - centre) / scale, np.float32)
        targets = np.ascontiguousarray(errors.T, np.float32)
        jitter = ((sample.demand == np.rint(sample.demand)) / deviation).astype(np.float32)
        steps = int(
            np.clip(
                EPOCHS * sample.distinct_rows * (1 - 1 / FOLDS) / BATCH, FEWEST_STEPS, MOST_STEPS
            )
        )
        rate = LEARNING_RATE
        if start:
            steps = int(steps * WARM_STEPS)
            rate *= WARM_RATE

        weights = []
        corrections = np.empty_like(targets)
        for fold in range(FOLDS):
            held_out = sample.fold == fold
            batches = _batches(sample.weight * np.sqrt(deviation) * ~held_out, steps, random)
            flat = start.weights[fold].copy() if start else _first_weights(len(features), random)
            _train(flat, rows, targets, jitter, batches, rate, random)
            corrections[held_out] = _forward(_layers(flat, len(features)), rows[held_out])[-1]
            weights.append(flat)
        bound = _best_bound(corrections[:, MEDIAN], errors[MEDIAN], sample.weight * deviation)
        _bound_median(corrections.T, bound)
        return cls(centre, scale, np.array(weights), bound), corrections.T


def _bound_median(corrections: Floats, bound: float) -> None:
    """Move each column of [level, series] in place, until its median is within `bound` of 0."""
    corrections -= corrections[MEDIAN] - corrections[MEDIAN].clip(-bound, bound)


def _best_bound(shifts: Floats, errors: Floats, weight: Floats) -> float:
    """The tightest of BOUNDS under which the median's held-out shifts do nearly their best."""
    losses = np.array([np.abs(errors - shifts.clip(-bound, bound)) @ weight for bound in BOUNDS])
    return BOUNDS[int(np.argmax(losses <= (1 + WORTH_A_WIDER_BOUND) * losses.min()))]


def _standardisation(features: Floats) -> tuple[Floats, Floats]:
    return features.mean(axis=1), np.maximum(features.std(axis=1), 0.25)


def _sizes(features: int) -> list[tuple[int, int]]:
    """The number of units before and after each layer."""
    return list(pairwise((features, *HIDDEN, len(LEVELS))))


def _layers(flat: Floats, features: int) -> list[Floats]:
    """Views of `flat`: a matrix per layer, whose last row is the bias."""
    layers = []
    start = 0
    for before, after in _sizes(features):
        stop = start + (before + 1) * after
        layers.append(flat[start:stop].reshape(-1, after))
        start = stop
    return layers


def _first_weights(features: int, random: np.random.Generator) -> Floats:
    """The last layer is 0, so an untrained network agrees with the regression."""
    flat = np.zeros(sum((before + 1) * after for before, after in _sizes(features)), np.float32)
    for layer in _layers(flat, features)[:-1]:
        layer[:-1] = random.normal(0, len(layer) ** -0.5, layer[:-1].shape)
    return flat


def _forward(layers: list[Floats], rows: Floats) -> list[Floats]:
    """The rows, then each layer's output."""
    outputs = [rows]
    for layer in layers:
        output = outputs[-1] @ layer[:-1]
        output += layer[-1]
        if layer is not layers[-1]:
            np.maximum(output, 0, out=output)
        outputs.append(output)
    return outputs


def _batches(weight: Floats, steps: int, random: np.random.Generator) -> Ints:
    """[step, BATCH] row numbers, each as often as its weight asks."""
    total = np.cumsum(weight)
    rows = np.searchsorted(total, (np.arange(steps * BATCH) + 0.5) * total[-1] / (steps * BATCH))
    return random.permutation(rows).reshape(steps, BATCH)


def _train(
    flat: Floats,
    rows: Floats,
    targets: Floats,
    jitter: Floats,
    batches: Ints,
    rate: float,
    random: np.random.Generator,
) -> None:
    """Train `flat` in place. Counts are jittered by half a unit, which makes quantiles smooth."""
    gradient, momentum, mean_square = np.zeros((3, len(flat)), np.float32)
    layers = _layers(flat, rows.shape[1])
    slopes = _layers(gradient, rows.shape[1])
    # Noise is drawn once, and each step takes a random stretch of it.
    noise = INPUT_NOISE * random.standard_normal((17 * BATCH, rows.shape[1]), np.float32)
    shifts = random.random(len(noise), np.float32) - 0.5
    starts = random.integers(len(noise) - BATCH, size=len(batches))
    for step, (batch, start) in enumerate(zip(batches, starts, strict=True), 1):
        drawn = slice(start, start + BATCH)
        outputs = _forward(layers, rows[batch] + noise[drawn])
        target = targets[batch] + (jitter[batch] * shifts[drawn])[:, None]

        # Backpropagate the pinball loss into `gradient`, of which `slopes` are views.
        slope = ((outputs[-1] > target) - _LEVELS) * _EMPHASIS
        for depth in reversed(range(len(layers))):
            np.matmul(outputs[depth].T, slope, out=slopes[depth][:-1])
            slopes[depth][-1] = slope.sum(axis=0)
            if depth:
                slope = (slope @ layers[depth][:-1].T) * (outputs[depth] > 0)

        # An AdamW step, at a rate that warms up and then falls to 0.
        pace = rate * min(step / 30, 1) * (1 - (step - 1) / len(batches))
        momentum += 0.1 * (gradient - momentum)
        mean_square += 0.01 * (gradient * gradient - mean_square)
        flat *= 1 - pace * WEIGHT_DECAY
        flat -= pace * (1 - 0.99**step) ** 0.5 * momentum / (np.sqrt(mean_square) + 1e-6)
