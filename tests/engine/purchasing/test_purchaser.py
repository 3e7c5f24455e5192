"""What a depot is told to buy or make."""

import numpy as np
import pytest

from kit import EngineBench, day, report
from shelfcast.backtest.closed_loop import ClosedLoopShelves
from shelfcast.contracts.events import DepotStock, Limits, Product, SalePoint, Supply
from shelfcast.engine.purchasing.depot_books import DepotBooks
from shelfcast.engine.store import get_one

SHOPS = {"a": 10, "b": 20, "c": 70}


def steady(*events, **settings):
    bench = EngineBench(*events, **{"policy": "median"} | settings)
    for offset in range(14):
        bench.report(*(report(n, offset, sold={"bread": u, "cake": 5}) for n, u in SHOPS.items()))
    return bench


def line(bench, sku="bread"):
    return next(line for line in bench.engine.purchases["main"].lines if line.sku == sku)


def count(units, offset=13):
    return DepotStock(depot="main", sku="bread", period=day(offset), quantity=units)


def test_a_depot_with_no_supplier_and_no_count_buys_nothing():
    assert steady().engine.purchases == {}


def test_a_bakery_bakes_the_total_of_its_orders():
    bench = steady(Product(sku="bread", supplier="ovens", supplier_pack=12))
    purchase = bench.engine.purchases["main"]
    assert (purchase.period, purchase.complete, len(purchase.lines)) == (day(14), True, 1)
    baked = line(bench)
    assert (baked.supplier, baked.due, baked.orders, baked.quantity) == ("ovens", day(14), 100, 108)
    assert (baked.safety, baked.stock) == (0, 0)  # yesterday's spare eight did not keep


def test_a_new_code_is_bought_from_the_same_supplier_and_net_of_the_old_ones_stock():
    bench = steady(Product(sku="bread", shelf_life=99, supplier="mill", supplier_pack=1000))
    bench.announce(count(250, offset=12))
    bench.report(*(report(n, 14, sold={"bread": u}) for n, u in SHOPS.items()))
    before = line(bench)
    bench.announce(Product(sku="loaf", replaces="bread"))
    (after,) = bench.engine.purchases["main"].lines
    assert before.stock > 0
    assert (after.sku, after.supplier, after.stock) == ("loaf", "mill", before.stock)


def test_it_is_incomplete_until_every_sale_point_has_closed():
    bench = steady(Product(sku="bread", supplier="ovens"))
    bench.report(report("a", 14, sold={"bread": 10}))
    assert (bench.engine.purchases["main"].complete, line(bench).quantity) == (False, 10)


def test_a_suppliers_lead_time_buys_for_orders_that_are_only_planned():
    shut = SalePoint(sale_point="c", closed=[day(17)])
    bench = steady(
        Product(sku="bread", supplier="mill", supplier_lead_time=3),
        Product(sku="cake", supplier="mill", supplier_lead_time=1),
        shut,
    )
    assert (line(bench).due, line(bench).quantity) == (day(17), 30)
    assert (line(bench, "cake").due, line(bench, "cake").quantity) == (day(15), 15)


@pytest.mark.parametrize(("counted", "bought"), [(0, 100), (30, 70), (99, 50), (100, 0)])
def test_a_count_is_netted_and_a_small_purchase_is_raised_to_the_minimum(counted, bought):
    bench = steady(Product(sku="bread", shelf_life=30, supplier_minimum=50))
    bench.announce(count(counted))
    assert (line(bench).supplier, line(bench).stock, line(bench).quantity) == (
        None,
        counted,
        bought,
    )


def test_an_earlier_count_is_carried_forward_by_what_was_shipped_until_it_expires():
    for life, stock in ((30, 1000 - 3 * 100), (4, 0)):
        bench = steady(Product(sku="bread", shelf_life=life), count(1000, offset=10))
        assert line(bench).stock == stock


def test_the_margin_from_the_total_serves_the_orders_with_far_less_than_the_shops_own_margins():
    shops = [f"shop-{n:02}" for n in range(25)]
    lead_time = 4
    product = Product(
        sku="tins", holding_cost=0.01, service_level=0.95, supplier_lead_time=lead_time
    )
    bench = EngineBench(product, model="combined", refit_every=42, correction_window=10)
    shelves = ClosedLoopShelves(bench.engine.catalog)
    random = np.random.default_rng(0)
    due = {}
    stock = 0
    enough = []
    margins = []
    for offset in range(130):
        orders = {name: bench.placed.get((name, offset)) for name in shops}
        truth = [report(name, offset, sold={"tins": random.poisson(9)}) for name in shops]
        bench.report(*(shelves.serve(each, orders[each.sale_point]) for each in truth))
        shipped = sum(int(order.quantity.sum()) for order in orders.values() if order)
        stock += due.get(day(offset), 0)
        enough.append(stock >= shipped)
        stock = max(stock - shipped, 0)
        bought = line(bench, "tins")
        due[bought.due] = bought.quantity
        margins.append(bought.safety)
    assert np.mean(enough[60:]) >= 0.9
    # The shops' own margins for those periods add up to five times this.
    pooled = 1.645 * (len(shops) * lead_time * 9) ** 0.5
    assert 0.9 * pooled < np.mean(margins[60:]) < 1.6 * pooled
    assert len(get_one(bench.engine.store, DepotBooks, "main").purchases) < 20


def test_a_plan_follows_the_terms_the_supply_and_what_is_on_its_way():
    bench = steady(Product(sku="bread", shelf_life=30, supplier="mill", supplier_lead_time=2))
    assert line(bench).orders == pytest.approx(100, abs=3)
    bench.expect(report("c", 16, delivered={"bread": 500}))
    assert line(bench).orders == pytest.approx(30, abs=2)
    bench.announce(SalePoint(sale_point="a", limits={"bread": Limits(maximum=4)}))
    assert line(bench).orders == pytest.approx(24, abs=2)
    bench.announce(Supply(depot="main", sku="bread", period=day(16), quantity=9))
    assert line(bench).orders == 9


@pytest.mark.parametrize("policy", ["newsvendor", "median"])
@pytest.mark.parametrize("weight", [0.3, 1.4])
def test_goods_that_sell_by_weight_are_planned_as_they_are_ordered(policy, weight):
    bench = EngineBench(Product(sku="cheese", supplier_lead_time=2), policy=policy)
    bench.sell(range(28), cheese=weight)
    assert line(bench, "cheese").orders == bench.order(28, "cheese") > 0
