import random
from datetime import timedelta

import pytest

from kit import day
from services.connector.stand_in_tills import random_trade
from services.connector.tills.till_bench import BREAD, BUN, NOW, SKUS, TillBench, at
from shelfcast.contracts.events import Product, SalePoint


@pytest.mark.parametrize("platform", ["shopify", "square"])
def test_totals_end_right_in_any_order_with_repeats_and_two_workers(platform, request):
    till = request.getfixturevalue(platform)
    for seed in range(150):
        chance = random.Random(seed)
        bench = TillBench(till)
        till.clear()
        told = []
        name = seed + 1 if platform == "shopify" else f"O{seed}"
        for web_hooks in random_trade(till, chance, name, 1, at(0), SKUS):
            told += bench.told_by(web_hooks)
        told += chance.choices(told, k=3)
        chance.shuffle(told)

        late = []  # the decisions of a worker that does not know that it has been replaced
        for order in told:
            bench.orders.hear(order, NOW)
            if chance.random() < 0.3:
                late += bench.count_due()
            elif chance.random() < 0.7:
                bench.take()
            if late and chance.random() < 0.5:
                bench.settle([late.pop(chance.randrange(len(late)))])
        bench.settle(late)

        sold = {((on - day(0)).days, SKUS[it]): n for (_, on, it), n in till.sold.items()}
        assert bench.take() == sold, seed
        assert not bench.orders.due
        assert not bench.orders.waiting


def test_a_refund_is_a_sale_of_its_own_day_and_a_removal_corrects_the_first(shopify):
    bench = TillBench(shopify)
    assert bench.take(shopify.sell(7, 1, at(0), {BREAD: 5})) == {(0, "bread"): 5}
    edit = shopify.edit(7, {BREAD: 3, BUN: 2}, at(1))
    assert bench.take(edit) == {(0, "bread"): 3, (0, "bun"): 2}
    refund = shopify.refund(7, {BUN: 1}, at(2))
    assert bench.take(refund) == {(0, "bread"): 3, (0, "bun"): 2, (2, "bun"): -1}
    assert bench.take(shopify.cancel(7, at(3))) == {}


def test_a_repeat_publishes_nothing(shopify):
    bench = TillBench(shopify)
    web_hooks = shopify.sell(7, 1, at(0), {BREAD: 5})
    bench.take(web_hooks)
    bench.take(web_hooks)
    assert [(sale.id, sale.quantity) for sale in bench.sales] == [("shopify/7/1001", 5)]


def test_a_refund_without_its_order_counts_where_it_was_restocked(shopify):
    bench = TillBench(shopify)
    shopify.sell(7, 1, at(0), {BREAD: 5})
    refund, _ = shopify.refund(7, {BREAD: 2}, at(1))
    assert bench.take([refund]) == {(1, "bread"): -2}


def test_an_order_that_moves_is_taken_back_where_it_was(shopify):
    bench = TillBench(shopify)
    bench.catalog.apply(SalePoint(sale_point="2"))
    bench.take(shopify.sell(7, 1, at(0), {BREAD: 5}))
    shopify.orders[7]["location_id"] = 2
    assert bench.take(shopify.edit(7, {}, at(1))) == {}
    assert bench.totals("2") == {(0, "bread"): 5}


def test_a_counted_line_stays_where_it_is_when_master_data_change(shopify):
    bench = TillBench(shopify)
    bench.take(shopify.sell(7, 1, at(0), {BREAD: 5}))
    bench.catalog.apply(SalePoint(sale_point="market", till_ids=[], timezone="Asia/Tokyo"))
    bench.catalog.apply(SalePoint(sale_point="harbour", till_ids=["1"]))
    assert bench.take(shopify.edit(7, {BREAD: 4}, at(1))) == {(0, "bread"): 4}
    assert bench.totals("harbour") == {}


def test_known_lines_count_while_others_wait_and_ignored_ones_do_not(shopify):
    bench = TillBench(shopify, ignore=["9"])
    assert bench.take(shopify.sell(7, 1, at(0), {BREAD: 5, 8: 2, 9: 1})) == {(0, "bread"): 5}
    assert [till_id.id for till_id in bench.orders.waiting] == ["8"]
    bench.catalog.apply(Product(sku="cake", till_ids=["shopify:8"]))
    assert bench.take() == {(0, "bread"): 5, (0, "cake"): 2}
    assert not bench.orders.waiting


def test_a_late_refund_does_not_send_its_old_order_again(shopify):
    bench = TillBench(shopify, window=timedelta(days=37))
    shopify.sell(7, 1, at(0), {BREAD: 5})
    assert bench.take(shopify.refund(7, {BREAD: 1}, at(60))) == {(60, "bread"): -1}


def test_old_orders_are_forgotten_and_those_that_waited_are_named(shopify):
    bench = TillBench(shopify)
    bench.take(shopify.sell(7, 1, at(0), {BREAD: 5}) + shopify.sell(8, 1, at(0), {99: 1}))
    assert bench.orders.forget_before(NOW) == []
    assert len(bench.orders) == 2
    assert bench.orders.forget_before(NOW + timedelta(seconds=1)) == ["8"]
    assert (len(bench.orders), bench.orders.waiting) == (0, {})
