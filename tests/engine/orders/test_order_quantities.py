"""Whole packs by their cost, packs that are fractions, and orders that are far off."""

import msgspec
import pytest

from kit import EngineBench, day
from shelfcast.contracts.events import Campaign, Product, Supply
from shelfcast.contracts.planning import Estimate
from shelfcast.engine.orders.manifest import manifest


def selling(units, *events, **settings):
    bench = EngineBench(*events, **{"model": "combined"} | settings)
    for offset in range(28):
        bench.sell([offset], bread=units * (1 + 0.1 * (offset % 3 - 1)) if units % 1 else units)
    return bench


@pytest.mark.parametrize("policy", ["newsvendor", "median", "seasonal"])
@pytest.mark.parametrize("units", [0.08, 0.35])
def test_goods_that_sell_by_weight_are_not_rounded_to_nothing(policy, units):
    assert selling(units, policy=policy).order(28) == 1


def test_a_stated_pack_that_would_mostly_be_wasted_is_not_sent():
    assert selling(0.08, Product(sku="bread", pack=1)).order(28) == 0


def test_goods_that_sell_by_weight_and_keep_are_not_rounded_to_nothing():
    assert selling(0.11, Product(sku="bread", shelf_life=5)).order(28) == 1


@pytest.mark.parametrize(("margin", "order"), [(9, 24), (1, 0)])
def test_a_pack_is_sent_if_it_gains_more_than_it_wastes(margin, order):
    product = Product(sku="bread", pack=24, margin=margin, return_cost=1)
    assert selling(6, product).order(28) == order


def test_a_pack_may_be_a_fraction_of_the_unit():
    bench = selling(0.62, Product(sku="bread", unit="kg", pack=0.1), policy="median")
    assert msgspec.json.encode(bench.line(28).quantity) == b"0.7"
    order = bench.placed["shop", 28]
    total = manifest(bench.engine.catalog, "main", order.period, [order] * 3, False)
    assert total.lines[0].quantity == 2.1
    bench.announce(Supply(depot="main", sku="bread", period=day(28), quantity=0.35))
    assert bench.order(28) == 0.3


def test_whole_packs_are_still_published_as_integers():
    bench = EngineBench(Product(sku="cheese", pack=0.25))
    bench.sell(range(14), bread=12, cheese=1.3)
    assert type(bench.line(14).quantity) is int


def far_off(bench):
    return [notice for notice in bench.engine.notices if notice.kind == "far-off-order"]


def after_a_jump(*events, units=300):
    bench = EngineBench(*events, model="combined")
    bench.sell(range(42), bread=40)
    assert not far_off(bench)
    bench.sell(range(42, 47), bread=units, milk=20)
    return bench


@pytest.mark.parametrize("units", [300, 1])
def test_an_order_far_off_the_like_days_is_flagged_with_its_reason(units):
    bench = after_a_jump(units=units)
    notice = far_off(bench)[-1]
    assert (notice.sku, notice.period, notice.system, notice.stated) == (
        *("bread", day(47), bench.order(47), 40),
    )
    assert "like periods have lately sold about 40" in notice.cause


@pytest.mark.parametrize(
    "causes",
    [
        [Campaign(id="c", skus=["bread"], first=day(42), last=day(50), promotion="2 for 1")],
        [
            Campaign(id="a", skus=["bread"], first=day(0), last=day(41), price=2),
            Campaign(id="b", skus=["bread"], first=day(42), last=day(50), price=1),
        ],
        [
            Estimate(
                id=str(n), author="a", sku="bread", sale_point="shop", period=day(n), quantity=300
            )
            for n in range(43, 48)
        ],
    ],
    ids=["promotion", "price", "estimate"],
)
def test_one_with_a_cause_is_not(causes):
    bench = after_a_jump(*causes)
    assert bench.order(47) > 200
    assert not far_off(bench)
