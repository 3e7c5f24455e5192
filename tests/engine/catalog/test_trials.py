"""Titles that a sale point tries, or tries doing without."""

import pytest
from msgspec.structs import replace

from assortment.networks import past_demand_of
from kit import EngineBench, day, report
from shelfcast.assortment.past_demand import PastDemand
from shelfcast.assortment.trials import trial_results
from shelfcast.contracts.events import Limits, Product, SalePoint
from shelfcast.contracts.planning import Trial
from shelfcast.engine.plan_validation import BadPlan, PlanValidator

ABOUT = {"sale_point": "shop", "author": "planner", "first": day(16), "last": day(19)}
TRIAL = Trial(sku="chess", quantity=7, **ABOUT)


def trading(*events, **settings):
    bench = EngineBench(*events, **settings)
    bench.sell(range(14), news=40)
    return bench


def orders(bench, offsets, sku="chess"):
    return [bench.orders["shop", offset].get(sku, 0) for offset in offsets]


def results(bench):
    observations = bench.engine._observations
    return trial_results(PastDemand.of_observations(observations, bench.engine.catalog, 2))


@pytest.mark.parametrize("horizon", [1, 7])
def test_a_title_gets_its_quantity_from_the_first_day_to_the_last_and_then_its_forecast(horizon):
    bench = trading(horizon=horizon)
    bench.announce(TRIAL)
    bench.sell(range(14, 16), news=40)
    bench.sell(range(16, 40), news=40, chess=2)
    assert orders(bench, range(14, 20)) == [0, 0, 7, 7, 7, 7]
    assert 2 <= bench.order(40, "chess") <= 4


def test_the_quantity_is_rounded_up_to_packs_without_a_contradiction():
    bench = trading(Product(sku="chess", pack=5))
    bench.announce(replace(TRIAL, first=day(14)))
    assert (bench.order(14, "chess"), bench.kinds()) == (10, [])


@pytest.mark.parametrize(("sold", "advice"), [(3, "drop"), (4, "keep")])
def test_the_end_of_a_trial_asks_for_a_verdict_and_dropping_stops_the_orders(sold, advice):
    bench = trading(TRIAL)
    bench.sell(range(14, 16), news=40)
    bench.sell(range(16, 19), news=40, chess=sold)
    assert [(each.status, each.advice) for each in results(bench)] == [("running", None)]
    bench.sell([19], news=40, chess=sold)
    (result,) = results(bench)
    assert (result.delivered, result.sold, result.advice) == (28, 4 * sold, advice)
    assert bench.order(20, "chess") > 0

    bench.announce(replace(TRIAL, verdict="drop"))
    assert [each.status for each in bench.engine.notices if each.kind == "trial-ended"] == [
        "open",
        "accepted",
    ]
    bench.sell(range(20, 23), news=40)
    assert orders(bench, range(20, 24)) == [0] * 4


def test_with_a_price_and_a_cost_a_title_is_worth_keeping_once_it_pays_for_its_deliveries():
    bench = trading(Product(sku="chess", price=4, cost=1), TRIAL)
    for offset in range(16, 20):
        bench.report(report("shop", offset, sold={"news": 40, "chess": 2}, delivered={"chess": 8}))
    assert [(each.delivered, each.advice) for each in results(bench)] == [(32, "keep")]


def test_a_title_withdrawn_on_trial_comes_back_at_its_old_level():
    bench = EngineBench(Product(sku="chess", sale_points=["shop"], minimum=3))
    bench.sell(range(14), news=40, chess=10)
    bench.announce(replace(TRIAL, quantity=0, first=day(14), last=day(55)))
    bench.sell(range(14, 56), news=40)
    assert orders(bench, range(14, 56)) == [0] * 42
    assert bench.mean(56, "chess") == 10


def test_a_cancelled_trial_leaves_no_order():
    bench = trading()
    bench.announce(replace(TRIAL, first=day(14)))
    bench.announce(replace(TRIAL, first=day(14), cancelled=True))
    assert orders(bench, [14]) == [0]


@pytest.mark.parametrize(
    ("trial", "cause"),
    [
        (replace(TRIAL, quantity=0), "'shop' has 5 subscribers to 'chess'"),
        (replace(TRIAL, verdict="drop"), "'shop' has 5 subscribers to 'chess'"),
        (replace(TRIAL, sku="gone"), "'gone' is delisted"),
    ],
)
def test_a_trial_that_cannot_be_kept_to_is_refused(trial, cause):
    shop = SalePoint(sale_point="shop", limits={"chess": Limits(subscribers=5)})
    past = past_demand_of({("shop", "news"): [1]}, [shop, Product(sku="gone", delisted=True)])
    validator = PlanValidator(past.catalog, None, None)
    validator.check(TRIAL)
    with pytest.raises(BadPlan, match=cause):
        validator.check(trial)
