"""Backtests in which sales are known only from returns that come late."""

import pytest

from kit import START, day, history_of
from shelfcast.backtest.late_returns import engine_for
from shelfcast.backtest.run import run_backtest
from shelfcast.backtest.summary import summarise
from shelfcast.contracts.events import Product, Supply
from shelfcast.errors import ShelfcastError
from shelfcast.settings import Settings


def orders(demand, returns_after, closed_loop=False, **settings):
    """From the eighth day on, by the mean of the last seven days whose sales are known."""
    rows = [
        {"date": day(n), "sku": "daily", "delivered": 99, "returned": 99 - units}
        for n, units in enumerate(demand)
    ]
    rule = {"model": "median", "policy": "average", "target_returns": 0.5, "like_periods": 1}
    engine = engine_for(Settings(**rule, **settings), returns_after)
    results = run_backtest(engine, history_of(rows), START + 7, closed_loop)
    return results.orders["quantity"].to_list()


@pytest.mark.parametrize(("delay", "lead_time"), [(0, 0), (2, 0), (2, 1)])
def test_an_order_knows_only_the_returns_that_were_in_when_it_was_placed(delay, lead_time):
    ordered = orders([10] * 7 + [17] * 6, delay, lead_time=lead_time)
    unaware = 1 + delay + lead_time
    assert ordered == ([20] * unaware + [22, 24, 26, 28, 30])[:6]  # each day adds 7 / 7 / 0.5


def test_in_a_closed_loop_late_returns_tell_no_more_than_was_delivered():
    # 20 are delivered and sold on the eighth day: (6 x 10 + 20) / 7 / 0.5 = 22.9
    assert orders([10] * 7 + [80] * 4, 2, closed_loop=True) == [20, 20, 20, 23]


def test_the_rules_are_compared_under_the_same_delay_and_supply():
    demand = [10] * 7 + [80] * 3
    history = history_of({"date": day(n), "sku": "daily", "qty": q} for n, q in enumerate(demand))
    settings = Settings(model="median", target_returns=0.5)
    lists = [Supply(depot="main", sku="daily", period=day(9), quantity=8)]
    results = run_backtest(engine_for(settings, 2), history, START + 7, closed_loop=True)
    _, *rules = summarise(results, settings, True, True, lists, returns_after=2).trade_off
    served = {rule.policy: 240 * (1 - rule.missed) for rule in rules[:3]}
    assert served == pytest.approx({"average": 48, "median": 28, "seasonal": 48})  # twice, and 8


@pytest.mark.parametrize("delay", [-1, 36])
def test_a_delay_must_lie_within_the_correction_window(delay):
    with pytest.raises(ShelfcastError, match=f"--returns-after {delay}: choose from 0 to 35"):
        engine_for(Settings(), delay)


def test_goods_that_keep_are_refused():
    with pytest.raises(ShelfcastError, match="'weekly' keeps"):
        engine_for(Settings(), 2).announce([Product(sku="weekly", shelf_life=7)])
