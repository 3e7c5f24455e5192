"""The services and the backtest agree on untidy histories too."""

import msgspec
import numpy as np
import polars as pl
import pytest

from kit import Deployment, day
from shelfcast.backtest.in_process import InProcessEngine
from shelfcast.backtest.run import run_backtest
from shelfcast.contracts.events import Product, SalePoint
from shelfcast.files import read_history
from shelfcast.history.sales_history import SalesHistory


def untidy(periods, step):
    """Gaps, blanks, refunds, fractions, sell-outs, openings, closings, and a kiosk with no till."""
    random = np.random.default_rng(7)
    rows = []
    lives = {
        "a": (0, periods),
        "b": (0, periods - 5),
        "c": (periods - 6, periods),
        "d": (3, periods),
    }
    for offset in range(periods):
        for shop, (opens, closes) in lives.items():
            if not opens <= offset < closes or random.random() < 0.1:
                continue
            for sku, (first, last) in lives.items():
                if not first <= offset < last or random.random() < 0.1:
                    continue
                units = random.poisson(20) * random.choice([1, 1, 1, 1, 0, 0.37, -0.1])
                delivered = 24 if shop in "ad" else None
                rows.append(
                    {
                        "date": day(offset * step),
                        "sale_point": shop,
                        "sku": sku,
                        "depot": "north" if shop < "c" else "south",
                        "family": "f" if sku < "c" else "g",
                        "quantity": None if shop == "d" or random.random() < 0.05 else units,
                        "delivered": delivered,
                        "returned": float(random.integers(9)) if shop == "d" else None,
                        "unmet": 2.0 if random.random() < 0.1 else None,
                        "sold_out": random.random() < 0.1,
                        "price": random.choice([2.0, 2.0, 1.5]),
                        "promotion": random.choice(["none", "none", "deal"]),
                        "x_rain": None if offset % 9 == 0 else float(offset % 4),
                    }
                )
    return read_history(pl.DataFrame(rows, infer_schema_length=None)).rows


@pytest.mark.servers
@pytest.mark.parametrize(
    ("period", "step", "closed_loop", "horizon"), [("day", 1, True, 1), ("week", 7, False, 3)]
)
def test_the_services_give_the_backtests_numbers(
    servers, tmp_path, period, step, closed_loop, horizon
):
    chosen = {"model": "combined", "policy": "newsvendor", "target_returns": 0.2, "period": period}
    with Deployment(servers, tmp_path, horizon=horizon, **chosen) as stack:
        history = SalesHistory.of(untidy(50, step), stack.settings.calendar)
        live = run_backtest(stack.driver, history, history.last - 9, closed_loop)
        assert stack.read("dead-letters") == []
        spans = {(total["period"], total["last_period"]) for total in stack.read("forecast-totals")}
    offline = run_backtest(InProcessEngine(stack.settings), history, history.last - 9, closed_loop)
    assert len(offline.orders) > 100
    assert live.ahead.rows() == offline.ahead.rows()
    assert live.totals.rows() == offline.totals.rows()
    assert live.orders.rows() == offline.orders.rows()
    assert (str(day(49 * 7)), str(day(51 * 7))) in spans if horizon > 1 else not spans


@pytest.mark.servers
@pytest.mark.parametrize("closed_loop", [True, pytest.param(False, marks=pytest.mark.long)])
def test_so_they_do_for_goods_that_keep(servers, tmp_path, closed_loop):
    lists = [
        Product(sku="a", shelf_life=3, margin=1, holding_cost=0.05, return_cost=0.6),
        Product(sku="b", margin=1, holding_cost=0.1, pack=6, supplier="mill", supplier_lead_time=4),
        Product(sku="c", shelf_life=20, target_returns=0.1),
        SalePoint(sale_point="b", lead_time=1, delivery_days=["mon", "thu"]),
    ]
    every_ninth = pl.int_range(pl.len()) % 9 == 0
    rows = untidy(50, 1).with_columns(stock=pl.when(every_ninth).then(pl.int_range(pl.len()) % 31))
    chosen = {"model": "combined", "policy": "newsvendor", "lead_time": 2}
    with Deployment(servers, tmp_path, **chosen) as stack:
        history = SalesHistory.of(rows, stack.settings.calendar)
        stack.driver.announce(lists)
        live = run_backtest(stack.driver, history, history.last - 9, closed_loop)
        assert stack.read("dead-letters") == []
        purchase = stack.latest("purchase-orders", depot="north", period=day(50))
    engine = InProcessEngine(stack.settings)
    engine.announce(lists)
    offline = run_backtest(engine, history, history.last - 9, closed_loop)
    assert (offline.orders["quantity"] > 0).sum() > 50
    assert live.forecasts.rows() == offline.forecasts.rows()
    assert live.orders.rows() == offline.orders.rows()
    assert purchase["lines"] == msgspec.to_builtins(engine.purchases["north"].lines)


@pytest.mark.servers
@pytest.mark.parametrize(
    ("period", "step", "closed_loop"),
    [("day", 1, True), pytest.param("week", 7, False, marks=pytest.mark.long)],
)
def test_so_they_do_for_till_lines_with_times(servers, tmp_path, period, step, closed_loop):
    random = np.random.default_rng(1)
    totals = untidy(40, step)
    rows = totals[np.repeat(np.arange(len(totals)), 8)]
    rows = rows.with_columns(
        pl.col("quantity", "unmet", "delivered", "returned") / 8,
        pl.col("date") + pl.duration(days=pl.Series(random.integers(step, size=len(rows)))),
        second=random.integers(7 * 3600, 19 * 3600, len(rows)),
    )
    chosen = {"model": "combined", "policy": "newsvendor", "period": period}
    with Deployment(servers, tmp_path, **chosen) as stack:
        history = SalesHistory.of(rows, stack.settings.calendar)
        live = run_backtest(stack.driver, history, history.last - 9, closed_loop)
        assert stack.read("dead-letters") == []
        assert stack.latest("observations", sale_point="a")["sold_by_time"]
    offline = run_backtest(InProcessEngine(stack.settings), history, history.last - 9, closed_loop)
    assert len(offline.lost_sales) > 10
    for table in ("forecasts", "orders", "lost_sales"):
        assert getattr(live, table).rows() == getattr(offline, table).rows()
