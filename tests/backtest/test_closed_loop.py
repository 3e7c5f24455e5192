"""The shelves of a closed loop, and `plan` in the position that they reach."""

import numpy as np
import polars as pl
import pytest

import shelfcast
from kit import START, day, history_of, report
from shelfcast.backtest.closed_loop import ClosedLoopShelves
from shelfcast.backtest.in_process import InProcessEngine
from shelfcast.backtest.run import run_backtest
from shelfcast.contracts.events import Product, SalePoint
from shelfcast.engine.catalog import Catalog
from shelfcast.engine.orders.order import Order
from shelfcast.history.period_report import PeriodReport
from shelfcast.settings import Settings

PRODUCTS = [
    Product(sku="milk", shelf_life=3, margin=1, holding_cost=0.02, return_cost=0.8),
    Product(sku="tins", margin=1, holding_cost=0.2),
    Product(sku="rice", margin=1, holding_cost=0.05, pack=6),
    Product(sku="buns", margin=1, return_cost=0.5),
]


def test_the_oldest_units_sell_and_a_period_without_rows_still_ages_them():
    catalog = Catalog(Settings())
    catalog.apply(PRODUCTS[0])
    shelves = ClosedLoopShelves(catalog)
    seen = []
    for offset, (ordered, demand) in enumerate([(10, 3), (5, None), (0, 4), (0, 9)]):
        order = Order("shop", "main", 0, np.array(["milk"], object), np.array([ordered]), True, [])
        truth = PeriodReport.silence("shop", START + offset)
        if demand:
            truth = report("shop", offset, sold={"milk": demand})
        sold, _, _, returned, stock, *_ = shelves.serve(truth, order).totals[:, 0]
        seen.append((sold, returned, stock))
    assert seen == [(3, 0, 7), (0, 0, 12), (4, 3, 5), (5, 0, 0)]


def demand(days, **columns):
    random = np.random.default_rng(5)
    return [
        {"date": day(n), "sale_point": shop, "sku": p.sku, "quantity": random.poisson(mean)}
        | columns
        for n in range(days)
        for shop, mean in (("a", 2), ("b", 15))
        for p in PRODUCTS
    ]


def closed_loop(rows, first, *events, **settings):
    """The orders, and the reports that the engine was given."""
    engine = InProcessEngine(Settings(**settings))
    engine.announce([*PRODUCTS, *events])
    reports = []
    take = engine.report
    engine.report = lambda some: (reports.extend(some), take(some))
    return run_backtest(engine, history_of(rows), START + first, True).orders, reports


def test_shelves_start_empty_whatever_the_file_and_the_lead_times_say():
    far = SalePoint(sale_point="b", lead_time=3)
    plain, _ = closed_loop(demand(40), 30, far, model="median", lead_time=1)
    stocked, _ = closed_loop(
        demand(40, delivered=99, stock=500), 30, far, model="median", lead_time=1
    )
    assert stocked.equals(plain)
    first_orders = plain.filter(period=START + 30, sku="tins")["quantity"]
    assert (first_orders >= pl.Series([2, 15])).all()


@pytest.mark.parametrize(
    ("model", "now", "same_model"),
    [("median", 79, True), ("combined", 57, True), ("combined", 79, False)],
)
def test_plan_orders_what_the_closed_loop_ordered_in_the_same_position(model, now, same_model):
    """The loop refits as it goes, so only its first fitted model is the very one of `plan`."""
    orders, reports = closed_loop(demand(90), 60, model=model, lead_time=2)
    columns = ["quantity", "unmet", "delivered", "returned", "stock"]
    so_far = [
        {"date": day(each.period - START), "sale_point": each.sale_point, "sku": sku}
        | dict(zip(columns, figures, strict=False))
        for each in reports
        if each.period <= START + now
        for sku, figures in zip(each.skus, each.totals.T.tolist(), strict=True)
    ]
    on_their_way = [
        {"date": day(period - START), "sale_point": name, "sku": sku, "delivered": quantity}
        for period, name, sku, quantity in orders.rows()
        if now < period - START <= now + 2
    ]
    file = pl.DataFrame(so_far + on_their_way, infer_schema_length=None).fill_nan(None)
    planned = shelfcast.plan(file, events=PRODUCTS, model=model, lead_time=2).orders
    assert planned["date"].unique().to_list() == [day(now + 3)]
    looped = orders.filter(period=START + now + 3)["quantity"]
    assert looped.sum() > 30
    # Another fit may tip an order over to the next unit or pack.
    allowed = planned["sku"].replace_strict({"rice": 6}, default=2) * (not same_model)
    assert ((planned["quantity"] - looped).abs() <= allowed).all()
