"""Simulations in which the system lives on its own orders."""

from collections import deque

import numpy as np
import pytest

from kit import START, EngineBench, report
from shelfcast.contracts.events import Product, SalePoint
from shelfcast.simulator import SimulatedNetwork


@pytest.mark.parametrize("model", ["combined", "dlm", "median", "seasonal"])
def test_from_orders_far_too_low_it_finds_the_true_level(model):
    bench = EngineBench(model=model, refit_every=28)
    random = np.random.default_rng(1)
    for offset in range(28):
        bench.report(report("shop", offset, sold={"bread": 10}, delivered={"bread": 10}))
    for offset in range(28, 90 if model == "combined" else 240):
        truth = report("shop", offset, sold={"bread": random.poisson(100)})
        bench.report(truth.served(bench.placed["shop", offset]))
    assert np.mean([bench.mean(offset - back) for back in range(14)]) == pytest.approx(100, rel=0.1)


@pytest.mark.parametrize(("target", "steer_by"), [(0.1, "depot"), (0.3, "depot"), (0.3, "family")])
def test_returns_are_steered_to_their_target(target, steer_by):
    network = SimulatedNetwork(6, 8)
    bench = EngineBench(*network.master_data(), target_returns=target, steer_by=steer_by)
    delivered, returned = np.zeros((2, 8))
    for offset in range(140):
        orders = {name: bench.placed.get((name, offset)) for name in network.sale_points}
        bench.report(*network.reports(START + offset, orders if offset >= 28 else None))
        if offset >= 28:
            quantity = np.array([order.quantity for order in orders.values()])
            delivered += quantity.sum(axis=0)
            returned += (quantity - network.demand(START + offset)).clip(0).sum(axis=0)
    assert returned.sum() / delivered.sum() == pytest.approx(target, abs=0.02)
    small, large = (network.family == name for name in ("pastries", "bread"))
    gap = (
        returned[small].sum() / delivered[small].sum()
        - returned[large].sum() / delivered[large].sum()
    )
    # Across a depot, the small sellers carry more of the returns than the large, steadier ones.
    assert abs(gap) < 0.02 if steer_by == "family" else gap > 0.03


class PerishableStock:
    """One SKU that keeps for nine days, sold oldest first."""

    LIFE = 9
    HOLDING = 0.05
    WASTE = 1.0
    LOST = 2.0

    def __init__(self):
        self.units = deque([0.0] * self.LIFE)
        self.cost = 0.0

    def trade(self, delivered, demand):
        self.units[-1] += delivered
        wanted = demand
        for age in range(self.LIFE):
            taken = min(self.units[age], wanted)
            self.units[age] -= taken
            wanted -= taken
        expired = self.units.popleft()
        self.units.append(0.0)
        self.cost += self.LOST * wanted + self.WASTE * expired + self.HOLDING * sum(self.units)
        return demand - wanted


def test_goods_that_keep_cost_less_than_a_moving_average_with_safety_stock():
    random = np.random.default_rng(2)
    days = 280
    lead = 2
    weekdays = np.resize([0.6, 0.6, 0.7, 0.8, 1.3, 2.0, 1.0], days)[:, None]
    demand = random.poisson(weekdays * [3, 8, 20, 50]).astype(float)
    skus = ["a", "b", "c", "d"]
    cover = {0: 3, 3: 4}

    def moving_average(factor):
        stocks = [PerishableStock() for _ in skus]
        coming = np.zeros((days + 9, 4))
        sales = list(demand[:28])
        for offset in range(28, days):
            if span := cover.get((offset + lead) % 7):
                recent = np.array(sales[-28:])
                periods = lead + span
                target = periods * recent.mean(0) + factor * recent.std(0) * periods**0.5
                there = [sum(stock.units) for stock in stocks] + coming[offset:].sum(axis=0)
                coming[offset + lead] = (target - there).clip(0).round()
            sales.append(list(map(PerishableStock.trade, stocks, coming[offset], demand[offset])))
        return sum(stock.cost for stock in stocks)

    bench = EngineBench(
        SalePoint(sale_point="shop", lead_time=lead, delivery_days=["mon", "thu"]),
        *(Product(sku=sku, shelf_life=PerishableStock.LIFE, service_level=0.93) for sku in skus),
        model="combined",
        refit_every=56,
    )
    stocks = [PerishableStock() for _ in skus]
    for offset in range(days):
        if offset < 28:
            bench.sell([offset], **dict(zip(skus, demand[offset], strict=True)))
            continue
        delivered = bench.orders["shop", offset]
        assert offset % 7 in cover or not any(delivered.values())
        sold = map(PerishableStock.trade, stocks, delivered.values(), demand[offset])
        bench.report(
            report("shop", offset, delivered=delivered, sold=dict(zip(skus, sold, strict=True)))
        )
    ours = sum(stock.cost for stock in stocks)
    theirs = min(map(moving_average, np.arange(0, 3, 0.25)))
    assert ours < theirs


def test_a_stock_count_corrects_the_running_figure():
    orders = []
    for count in ({}, {"stock": {"tins": 4}}):
        bench = EngineBench(Product(sku="tins", shelf_life=100), policy="median")
        bench.report(report("shop", 0, delivered={"tins": 77}, sold={"tins": 10}))
        bench.sell(range(1, 6), tins=10)
        bench.report(report("shop", 6, sold={"tins": 10}, **count))
        orders.append(bench.order(7, "tins"))
    assert orders == [3, 6]
