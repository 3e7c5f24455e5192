"""A closed loop from a file's first date, with nothing to learn from."""

import numpy as np
import polars as pl
import pytest

from kit import START, EngineBench, day, history_of, report
from shelfcast.backtest.in_process import InProcessEngine
from shelfcast.backtest.run import run_backtest
from shelfcast.contracts.events import Product
from shelfcast.settings import Settings


def closed_loop_orders(means, days, events=(), **settings):
    random = np.random.default_rng(0)
    history = history_of(
        {"date": day(offset), "sku": sku, "quantity": random.poisson(mean)}
        for offset in range(days)
        for sku, mean in means.items()
    )
    engine = InProcessEngine(Settings(**settings))
    engine.announce(events)
    return run_backtest(engine, history, START, closed_loop=True).orders


@pytest.mark.parametrize(("lead_time", "keeps"), [(0, False), (2, False), (2, True)])
def test_it_finds_any_level_without_running_far_beyond_it(lead_time, keeps):
    means = {"a": 5, "b": 60, "c": 900}
    products = [Product(sku=sku, margin=4, holding_cost=1) for sku in means if keeps]
    orders = closed_loop_orders(means, 56, products, lead_time=lead_time)
    for sku, mean in means.items():
        quantity = orders.filter(sku=sku)["quantity"]
        assert len(quantity) == 56
        assert quantity[-21:].mean() == pytest.approx(mean, rel=0.15, abs=3.5)
        assert quantity.max() < 6 * mean


def test_a_first_day_without_a_sale_is_not_the_last_delivery():
    orders = closed_loop_orders({f"sku-{n}": 1.5 for n in range(30)}, 28)
    late = orders.filter(pl.col("period") >= START + 21).group_by("sku").agg(pl.sum("quantity"))
    assert late["quantity"].min() > 0


def test_a_first_delivery_that_somebody_chose_is_learned_from_though_it_sold_out():
    bench = EngineBench()
    bench.report(report("shop", 0, sold={"a": 50, "b": 2}, delivered={"a": 50, "b": 2}))
    assert 50 <= bench.order(1, "a") < 150
    assert bench.order(1, "b") == 6
    assert bench.mean(1, "b") >= 2
