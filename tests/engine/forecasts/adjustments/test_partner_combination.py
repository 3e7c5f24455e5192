"""Partners as members of one combination with the model (Wang 2014)."""

from itertools import product

import numpy as np
import pytest
from msgspec.structs import replace

from engine.planning import estimate, forecast_query
from forecasting.simulated_shop import WEEKS
from forecasting.wang.biscuit_sales import TABLE, TESTED, after
from kit import EngineBench, day, report
from shelfcast.engine.catalog.planner_inputs import EstimateSplit, undone
from shelfcast.engine.forecasts.adjustments.adjusted_forecast import (
    AdjustedForecast,
    AppliedEstimate,
    BaselineForecast,
    SystemForecast,
)
from shelfcast.engine.forecasts.adjustments.partner_combination import (
    combine_with_partners,
    model_weights,
    partner_weights,
)
from shelfcast.engine.forecasts.adjustments.partner_trust import trusts_after
from shelfcast.engine.forecasts.forecast_state import ForecastState
from shelfcast.engine.store import get_one
from shelfcast.forecasting import MODELS
from shelfcast.forecasting.protocol import LEVELS, Forecast
from shelfcast.runtime.codec import Codec


class Series:
    """One series, whose forecast is `mean` with the standard deviation `spread`."""

    def __init__(self, shop=None, mean=100.0, spread=10.0):
        self.shop = shop or after("median", [100])
        self.mean = mean
        self.spread = spread
        self.trust = {}

    def combine(self, **figures):
        """The combined mean. It also sets `weights`, by member."""
        shop, plan, mean = self.shop, self.shop.plan(), np.array([self.mean])
        quantiles = mean + (LEVELS[:, None] - 0.5) * 3.2 * self.spread
        forecast = Forecast(mean, quantiles, mean < 0, np.zeros((0, 1)))
        skus = [np.array(["bread"], object)]
        baseline = BaselineForecast(
            shop.model, shop.state, plan, forecast, skus, mean, [self.trust]
        )
        self.adjusted = AdjustedForecast(baseline, mean, quantiles, mean, mean * np.nan)
        system = SystemForecast(self.mean, 0, 0)
        applied = [
            AppliedEstimate(partner(author, quantity), 0, 0, 0, quantity, system)
            for author, quantity in sorted(figures.items())
        ]
        combined = combine_with_partners(self.adjusted, {0: applied})[0]
        weights = model_weights(self.adjusted, shop.model.explain(shop.state, plan).weights)
        weights |= partner_weights(self.adjusted)
        self.weights = {name: row.item() for name, row in weights.items()}
        return combined

    def learn(self, demand, times=1, **figures):
        for _ in range(times):
            self.combine(**figures)
            (self.trust,) = trusts_after(self.adjusted, np.array([float(demand)]))
        self.combine(**figures)
        return self


def partner(author, quantity, offset=14, **more):
    about = {"id": f"{author} {offset}", "author": author, "kind": "partner"}
    return estimate(offset, **about | more, quantity=quantity)


def discounted(periods):
    return (1 - 0.95**periods) / 0.05


def test_the_weights_are_the_papers_for_its_own_table():
    """F1 is the model, and F3 and F5 are partners. No error is beyond three deviations."""
    series = Series(spread=50)
    for (model, _, trend, _, network), demand in zip(TABLE.T, TESTED, strict=True):
        series.mean = model
        series.learn(demand, trend=trend, network=network)
    errors = (TESTED - TABLE[[0, 2, 4]]) / 50
    imagined = np.array([[0.8, 0, 0], [0, 3.2, 1.2], [0, 1.2, 3.2]])
    inverse = np.linalg.inv(imagined + errors * 0.95 ** np.arange(10, -1, -1) @ errors.T)
    expected = inverse.sum(axis=1) / inverse.sum()
    assert expected.min() > 0
    assert [series.weights[name] for name in ("median", "trend", "network")] == pytest.approx(
        expected, abs=1e-5
    )
    assert series.combine(trend=200, network=150) == pytest.approx(expected @ [model, 200, 150])


def test_partners_with_no_record_have_a_small_weight():
    series = Series()
    assert series.combine(mill=120) == pytest.approx(104)
    assert series.combine(mill=130, farm=130) == pytest.approx(100 + 30 * 2 * 0.8 / (4 + 2))
    many = {f"partner {number}": 130 for number in range(19)}
    assert series.combine(**many) == pytest.approx(100 + 30 * 19 * 0.8 / (4 + 18 * 2))


def test_an_absurd_first_figure_counts_as_three_times_the_forecast_and_costs_weight(bench):
    bench.announce(partner("mill", 4_000_000))
    assert bench.mean(14) == pytest.approx(0.8 * 40 + 0.2 * 120, abs=0.01)
    assert bench.order(14) <= 56
    weights = Series().learn(100, mill=1e9).weights
    assert weights["mill"] == pytest.approx(0.8 / (4 + 9))


def test_a_partner_who_was_right_may_go_further_but_not_without_end():
    series = Series().learn(130, times=3, mill=130)
    sums = 9 * discounted(3)
    weight = (sums + 0.8) / (sums + 4)
    assert series.combine(mill=400) == pytest.approx(100 + 300 * weight)
    assert series.combine(mill=1e9) == pytest.approx(100 + 400 * weight)


def test_two_partners_who_copy_each_other_count_as_about_one():
    alone = Series().learn(110, times=20, mill=120).weights
    both = Series().learn(110, times=20, mill=120, copy=120).weights
    sums = discounted(20)
    assert alone["mill"] == pytest.approx((2 * sums + 0.8) / (4 * sums + 4))  # 0.478
    assert both["mill"] + both["copy"] == pytest.approx((2 * sums + 0.8) / (4 * sums + 3))  # 0.487


def test_of_two_errors_of_one_size_only_that_which_offsets_the_models_earns_weight():
    assert Series().learn(110, mill=130).weights["mill"] == pytest.approx((3 + 0.8) / (9 + 4))
    assert Series().learn(110, mill=90).weights == {"median": 1, "mill": 0}


def test_a_skipped_period_or_an_unknown_demand_leaves_a_partners_record_alone():
    series = Series().learn(120, mill=120, farm=110).learn(90, times=5, farm=80)
    assert series.learn(np.nan, mill=50).weights["mill"] == pytest.approx((4 + 0.8) / (4 + 4))


def test_partners_who_never_met_do_not_add_up_their_weights():
    series = Series().learn(110, mill=120).learn(110, farm=120)  # each has 2.8 / 8 alone
    assert series.combine(mill=120, farm=120) == pytest.approx(100 + 20 * 2 * 2.8 / (8 + 4))


def test_pairs_that_contradict_one_another_still_give_a_mean_among_the_figures():
    series = Series().learn(120, 9, a=130, b=130).learn(120, 9, b=130, c=130)
    series.learn(120, 9, a=130, c=70)
    assert 100 < series.combine(a=130, b=130, c=130) <= 130
    assert min(series.weights.values()) >= 0


def under_wang(sales, weights, power):
    shop = after("wang", sales)
    shop.model = MODELS["wang"](
        WEEKS, {"families": {"bread": {"weights": weights, "power": power}}}
    )
    return Series(shop, shop.forecast().mean.item())


@pytest.mark.parametrize(
    ("power", "expected"),
    [(2, (0.8 * 100**2 + 0.2 * 150**2) ** 0.5), (0, 100 * 1.5**0.2), (-1, 1500 / 14)],
)
def test_under_wang_a_partner_joins_the_power_mean_of_the_members(power, expected):
    series = under_wang([99] * 4, [0.75, 0.25, 0, 0, 0], power)
    assert 1 + series.combine(mill=149) == pytest.approx(expected)
    shares = [series.weights[name] for name in ("moving_average", "smoothing", "trend", "mill")]
    assert shares == pytest.approx([0.6, 0.2, 0, 0.2], abs=1e-6)


@pytest.mark.parametrize(("power", "figure", "factor"), [(7, 1e9, 1.4), (0, 0, 0.8), (-1, 0, 0.8)])
def test_no_power_lets_a_first_figure_take_over(power, figure, factor):
    series = under_wang([99] * 4, [0.75, 0.25, 0, 0, 0], power)
    assert series.combine(mill=figure) == pytest.approx(99 * factor)


def test_under_wang_a_partner_who_copies_a_member_shares_its_weight():
    """The moving average says 100, and both smoothing and the partner say 112."""
    series = under_wang([85, 85, 130], [0.5, 0.5, 0, 0, 0], 1)
    assert series.mean == pytest.approx((100 + 112) / 2)
    series.spread = 3
    weights = series.learn(112, mill=112).weights
    # With a = d = 2 for both, [[8, 4], [4, 8]] w = [4, 4.8]. The rest goes by the family's weights.
    own, copy = 12.8 / 48, 22.4 / 48
    rest = (1 - own - copy) / 2
    assert [weights[name] for name in ("moving_average", "smoothing", "mill")] == pytest.approx(
        [rest, rest + own, copy]
    )


def test_a_record_from_before_the_covariances_keeps_its_weight_and_learns_on(bench):
    """It has two rows a partner, and none for pairs."""
    stored = get_one(bench.engine.store, ForecastState, "shop")
    trust = {"mill": np.float32([[6, 0], [8, 0]]), "farm": np.float32([[6, 0], [8, 0]])}
    codec = Codec()
    state = codec.decode(ForecastState, codec.encode(replace(stored, trust=trust)))
    bench.engine.store.put(("shop",), state)

    def weight(ended):
        (why,) = forecast_query(bench, ended).reasons("bread").values()
        return why["weight of partner mill"]

    bench.announce(partner("mill", 46))
    assert weight(13) == pytest.approx(6.8 / 12)
    bench.announce(partner("farm", 46))
    assert weight(13) == pytest.approx(6.8 / (12 + 6))
    bench.sell([14], bread=46, cake=10)
    bench.announce(partner("mill", 46, 15))
    assert weight(14) > 6.8 / 12


@pytest.mark.parametrize("model", ["median", "wang"])
def test_a_late_correction_gives_the_record_that_it_would_have_given_on_time(model):
    def run(*sales):
        bench = EngineBench(model=model, refit_every=1000)
        bench.announce(*(partner("mill", 40 + offset, offset) for offset in range(7)))
        bench.announce(*(partner("farm", 50 - offset, offset) for offset in range(0, 7, 2)))
        for offset, units in sales:
            bench.sell([offset], bread=units)
        trust = get_one(bench.engine.store, ForecastState, "shop").trust
        return bench.mean(6), {key: rows.tolist() for key, rows in trust.items()}

    sales = list(enumerate([40, 44, 47, 41, 45, 46]))
    wrong = [*sales[:2], (2, 20), *sales[3:]]
    assert run(*wrong, (2, 47)) == run(*sales) != run(*wrong)


def test_a_sale_points_weights_do_not_depend_on_who_shares_its_batch():
    def run(*names):
        bench = EngineBench()
        bench.announce(
            *(
                partner(
                    who, units + len(name), at, id=f"{name}{sku}{who}{at}", sku=sku, sale_point=name
                )
                for name, at, who in product(names, range(4), ("mill", "farm"))
                for sku, units in (("bread", 40), ("cake", 8))[: 1 + (at + len(name)) % 2]
            )
        )
        for at in range(3):
            bench.report(*(report(name, at, sold={"bread": 40 + at, "cake": 9}) for name in names))
        return bench.forecasts["shop", 3]

    assert run("kiosk", "shop", "van") == run("shop")


def test_a_partners_figure_for_the_network_is_shared_out_less_its_own_for_sale_points(bench):
    split = EstimateSplit(sku="bread", period=day(14), means={"shop": 40, "stall": 40, "van": 80})
    bench.announce(split, partner("mill", 240, sale_point=None))
    assert bench.mean(14) == pytest.approx(40 + 0.2 * (60 - 40), abs=0.01)
    bench.announce(
        partner("mill", 90, id="van", sale_point="van"), partner("farm", 1, sale_point="stall")
    )
    assert bench.mean(14) == pytest.approx(40 + 0.2 * (75 - 40), abs=0.01)


def test_a_figure_that_a_planner_restores_stays_the_partners():
    restored = undone([partner("mill", 50), partner("mill", 60)], "planner")
    assert (restored.quantity, restored.author) == (50, "mill")
    assert restored.reason == "undone by planner"
