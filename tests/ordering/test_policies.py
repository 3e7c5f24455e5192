"""Policies and limits, through the engine."""

import numpy as np
import pytest

from kit import START, EngineBench, day, report
from shelfcast.contracts.events import Limits, Product, SalePoint, Supply
from shelfcast.engine.orders.order import OrderReasons
from shelfcast.engine.store import get_one
from shelfcast.ordering import press_rules
from shelfcast.ordering.bounds import Rule


def order_reasons(bench, offset):
    return get_one(bench.engine.store, OrderReasons, "main", START + offset, "shop")


def wanted(bench, offset):
    """The units that the policy asked for."""
    return order_reasons(bench, offset).figures[1, 0]


def binding_rule(bench, offset):
    return Rule(order_reasons(bench, offset).rule[0])


def test_returns_shrink_the_median_rules_margin():
    bench = EngineBench(policy="median")
    for offset, sold in enumerate(np.repeat([20, 24, 22, 30, 18, 26], 7)):
        figures = {"delivered": {"bread": sold / 0.8}, "returned": {"bread": sold / 4}}
        bench.report(report("shop", offset, sold={"bread": sold}, **figures))
    assert wanted(bench, 42) == pytest.approx(29.91, abs=0.01)
    assert bench.order(42) == 30


def test_the_seasonal_rule_scales_the_average_by_weekday_and_target():
    bench = EngineBench(policy="seasonal", target_returns=0.25)
    for offset in range(14):  # MA is 18, and Monday's index is 1.5
        bench.sell([offset], bread=[18, 11, 11, 11, 11, 11, 11][offset % 7] * (1 + offset // 7))
    assert bench.order(14) == 18 * 1.5 / 0.75


@pytest.mark.parametrize("policy", ["newsvendor", "median", "seasonal", "fixed", "average"])
def test_one_data_point_or_none_is_enough(policy):
    bench = EngineBench(Product(sku="new", sale_points=["shop"], expected_mean=20), policy=policy)
    bench.report(report("shop", 0, "silent"))
    assert 18 <= bench.order(1, "new") <= 35
    bench.sell([1], bread=10, new=20)
    assert 9 <= bench.order(2) <= 20


def limited(**limits):
    return SalePoint(sale_point="shop", limits={"bread": Limits(**limits)})


@pytest.mark.parametrize(
    ("events", "quantity", "rule"),
    [
        ([Product(sku="bread", pack=6)], 12, Rule.POLICY),
        ([Product(sku="bread", minimum=13, pack=6)], 18, Rule.MINIMUM),
        ([limited(subscribers=15)], 15, Rule.SUBSCRIBERS),
        ([Product(sku="bread", pack=4), limited(maximum=7)], 4, Rule.MAXIMUM),
        ([SalePoint(sale_point="shop", opening_days=["tue"])], 0, Rule.NO_DELIVERY),
        (
            [SalePoint(sale_point="shop", closed=[day(14)]), Product(sku="bread", minimum=2)],
            0,
            Rule.NO_DELIVERY,
        ),
        (
            [
                SalePoint(
                    sale_point="shop",
                    activity="subscribers",
                    limits={"bread": Limits(subscribers=7)},
                )
            ],
            7,
            Rule.SUBSCRIBERS,
        ),
    ],
)
def test_an_order_says_which_rule_bound_it(events, quantity, rule):
    bench = EngineBench(policy="median")
    bench.sell(range(14), bread=10)
    bench.announce(*events)
    assert (bench.order(14), binding_rule(bench, 14)) == (quantity, rule)


def test_rules_that_contradict_each_other_are_reported():
    bench = EngineBench(Product(sku="bread", minimum=2, pack=6), limited(maximum=4))
    bench.sell([0], bread=10)
    assert bench.order(1) == 6
    assert "packs of 6, do not fit the maximum of 4" in bench.engine.notices[0].cause


def test_no_order_is_wildly_above_what_has_sold():
    bench = EngineBench(policy="seasonal", target_returns=0.999)
    bench.sell(range(7), bread=10)
    assert (bench.order(7), binding_rule(bench, 7)) == (55, Rule.CEILING)


def test_bundles_grow_with_sales():
    assert press_rules.bundle(np.array([1, 4, 12, 80])).tolist() == [1, 2, 3, 5]
    bench = EngineBench(policy="median", bundles=True)
    bench.sell(range(7), bread=43, cake=11, pie=5)
    assert bench.orders["shop", 7] == {"bread": 45, "cake": 12, "pie": 6}


@pytest.mark.parametrize(
    ("level", "orders"), [(0.9, [1, 2, 2]), (0.6, [0, 2, 2]), (0.1, [0, 0, 2])]
)
def test_sparse_classes_go_by_the_chance_of_a_sale_or_get_a_fixed_amount(level, orders):
    bench = EngineBench(sparse_classes=True, service_level=level)
    for offset in range(42):
        bench.sell([offset], a=3 * (offset % 6 == 0), b=2 * (offset % 2), c=2 * (offset % 6 > 0))
    assert list(bench.orders["shop", 42].values()) == orders


def test_the_simple_average_is_the_same_on_every_weekday():
    bench = EngineBench(policy="average", target_returns=0.25)
    for offset in range(14):  # the mean is 18
        bench.sell([offset], bread=[18, 11, 11, 11, 11, 11, 11][offset % 7] * (1 + offset // 7))
    assert bench.order(14) == 18 / 0.75
    bench.sell([14], bread=18)
    assert bench.order(15) == 18 / 0.75


@pytest.mark.parametrize(("shelf_life", "days"), [(1, 1), (2, 2), (9, 3)])
def test_the_simple_average_counts_each_day_that_a_delivery_serves(shelf_life, days):
    bench = EngineBench(
        Product(sku="bread", shelf_life=shelf_life),
        SalePoint(sale_point="shop", delivery_days=["mon", "thu"]),
        policy="average",
    )
    bench.sell(range(7), bread=8)
    assert wanted(bench, 7) == days * 8 / 0.8


def subscribers_only(**limits):
    limits = {sku: Limits(subscribers=copies) for sku, copies in limits.items()}
    return SalePoint(sale_point="round", activity="subscribers", limits=limits)


@pytest.mark.parametrize(("subscribers", "is_hidden"), [(0, False), (40, False), (50, True)])
def test_no_returns_from_subscribers_hide_demand_only_if_some_got_no_copy(subscribers, is_hidden):
    bench = EngineBench(subscribers_only(bread=subscribers))
    for offset in range(7):
        bench.report(report("round", offset, delivered={"bread": 40}, returned={"bread": 0}))
    assert bool(bench.engine.lost_sales) == is_hidden


def test_subscribers_get_their_copies_whatever_the_bundles_classes_and_supply():
    bench = EngineBench(subscribers_only(bread=7, cake=1), bundles=True, sparse_classes=True)
    for offset in range(7):  # a cake's second subscriber has since left
        sold = {"bread": 7, "cake": 2 if offset else 1}
        bench.report(report("round", offset, sold=sold), report("shop", offset, sold={"bread": 9}))
    assert bench.orders["round", 7] == {"bread": 7, "cake": 1}
    bench.announce(Supply(depot="main", sku="bread", period=day(7), quantity=40))
    assert (bench.order(7, sale_point="round"), bench.order(7)) == (7, 33)
