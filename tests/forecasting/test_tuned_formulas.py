"""Each tuned function beside the plain formula that it stands for."""

from itertools import pairwise

import numpy as np
import pytest
from scipy.interpolate import RegularGridInterpolator

from forecasting.simulated_shop import DAYS, WEEKS, Shop, plan_for, weekly_pattern
from shelfcast.forecasting import MODELS, nan_math
from shelfcast.forecasting.combined import count_quantiles, online_weights
from shelfcast.forecasting.combined.features import feature_matrix, features_of, vocabulary_of
from shelfcast.forecasting.combined.forecast_inputs import ForecastInputs
from shelfcast.forecasting.combined.members.forecasts import MemberForecasts
from shelfcast.forecasting.combined.members.joined_networks import CHUNK
from shelfcast.forecasting.combined.members.neural_net import HIDDEN, NeuralNet
from shelfcast.forecasting.combined.training.sample import FOLDS
from shelfcast.forecasting.history_table import HistoryTable
from shelfcast.forecasting.member import peer_groups
from shelfcast.forecasting.protocol import LEVELS


@pytest.mark.parametrize("series", [0, 1, 2 * CHUNK + 5])
def test_the_joined_networks_give_the_mean_of_the_single_ones(series):
    random = np.random.default_rng(0)
    width = 9
    shapes = [(before + 1, after) for before, after in pairwise((width, *HIDDEN, len(LEVELS)))]
    networks = [[random.normal(size=shape) for shape in shapes] for _ in range(FOLDS)]
    weights = np.array([np.concatenate([layer.ravel() for layer in layers]) for layers in networks])
    centre = random.normal(size=width)
    scale = random.uniform(0.5, 2, width)
    inputs = random.normal(size=(width, series))

    def plain(first, second, last):
        hidden = np.maximum((inputs.T - centre) / scale @ first[:-1] + first[-1], 0)
        hidden = np.maximum(hidden @ second[:-1] + second[-1], 0)
        return (hidden @ last[:-1] + last[-1]).T

    expected = np.mean([plain(*layers) for layers in networks], axis=0)
    network = NeuralNet(centre, scale, weights)
    output = network.correct(inputs)
    float32_rounding = 1e-6 * np.abs(expected).max(initial=0)
    assert output == pytest.approx(expected, abs=float32_rounding)
    # To the bit, wherever a series stands in its batch.
    assert np.array_equal(network.correct(inputs[:, ::-1])[:, ::-1], output)
    assert np.array_equal(network.correct(inputs[:, -1:]), output[:, -1:])


def test_count_quantiles_interpolate_their_table():
    axes = count_quantiles._MEANS, count_quantiles._DISPERSIONS
    points = np.random.default_rng(0).uniform([-6, -8], [8.99, 2.99], (500, 2))
    mean, dispersion = np.exp(points.T)
    variance = mean + dispersion * mean**2
    scores = RegularGridInterpolator(axes, count_quantiles._table().reshape(*map(len, axes), -1))(
        points
    )
    expected = mean + scores.T * np.sqrt(variance + 1 / 12)
    assert count_quantiles.count_quantiles(mean, variance) == pytest.approx(expected, abs=1e-6)


def test_count_quantiles_answer_beyond_their_table():
    quantiles = count_quantiles.count_quantiles(np.array([0, 1e9, np.nan]), np.array([0, 1e30, 1]))
    assert np.isfinite(quantiles).all(axis=0).tolist() == [True, True, False]


def test_a_blend_of_crossed_quantiles_is_sorted():
    quantiles = np.random.default_rng(0).normal(size=(3, len(LEVELS), 6))
    quantiles[..., :3].sort(axis=1)
    untouched = online_weights.OnlineWeights.of(np.zeros((online_weights.WIDTH, 6)))
    weights = np.outer([1, 1, 1, 0, 0, 0], np.full(6, 1 / 3))
    _, blend = untouched.blend(MemberForecasts(np.ones((6, 6)), quantiles), weights)
    assert blend == pytest.approx(np.sort(quantiles.mean(axis=0), axis=0))


def test_the_blend_is_the_weighted_sum_of_every_members_quantiles():
    random = np.random.default_rng(0)
    members = MemberForecasts(random.gamma(2, 5, (6, 4)), random.gamma(2, 5, (3, len(LEVELS), 4)))
    weights = random.dirichlet(np.ones(6), 4).T
    plain = (weights[:, None] * members.at(np.arange(len(LEVELS)))).sum(axis=0)
    assert members.blend(weights) == pytest.approx(plain)


@pytest.mark.parametrize("calendar", [DAYS, WEEKS])
def test_one_period_for_all_gives_the_inputs_of_a_period_per_series(calendar):
    shop = Shop.open(MODELS["combined"], 3, calendar).trade_all(weekly_pattern([0.4, 5, 50], 30))
    vocabulary = {**vocabulary_of(HistoryTable.of(shop.past_periods), calendar), "yearly": True}
    block = shop.state[: -online_weights.WIDTH]
    plan = shop.plan(ahead=2)

    def features(period):
        inputs = ForecastInputs.of(calendar, block, plan, period=period)
        named = features_of(inputs, vocabulary, later=True)
        return feature_matrix(named, list(named), 3)

    shared = features(None)
    own = features(np.full(3, plan.period))
    assert shared == pytest.approx(own, abs=1e-12)


@pytest.mark.parametrize("families", ["aabbab", "abcdef"])
def test_series_share_a_peer_group_if_they_share_sale_point_and_family(families):
    places = [*"xxxyyz"]
    group = peer_groups(plan_for(1, 6, sale_point=places, family=[*families]))
    pairs = list(zip(places, families, strict=True))
    assert (group[:, None] == group).tolist() == [[a == b for b in pairs] for a in pairs]
    assert group.max() < 6


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
def test_arithmetic_with_gaps_agrees_with_numpy():
    random = np.random.default_rng(0)
    values = np.where(random.random((6, 200)) < 0.6, np.nan, random.normal(size=(6, 200)))
    np.testing.assert_allclose(nan_math.nanmean(values), np.nanmean(values, axis=0))
    np.testing.assert_allclose(nan_math.nanmedian(values), np.nanmedian(values, axis=0))
    np.testing.assert_array_equal(nan_math.or_else(values, 2), np.nan_to_num(values, nan=2))
    np.testing.assert_array_equal(nan_math.count(values > 0), (values > 0).sum(axis=0))
