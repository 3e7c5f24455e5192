"""The open period's work must not fail on any sale point, since it would stop for them all."""

from dataclasses import replace
from datetime import UTC, date, timedelta

import numpy as np
import pytest

from engine.till_days import till_day
from kit import EngineBench
from shelfcast.contracts.events import Product, SalePoint, Supply
from shelfcast.contracts.planning import Estimate
from shelfcast.engine.open_period.nowcast_query import current_nowcasts
from shelfcast.engine.open_period.nowcaster import Nowcaster
from shelfcast.engine.open_period.rolling_plan import depot_plan
from shelfcast.engine.orders.dispatcher import Dispatcher
from shelfcast.forecasting import MODELS
from shelfcast.history.period_report import PeriodReport

SETTINGS = [{"model": name} for name in MODELS] + [
    {"model": "combined", "period": "week"},
    {"model": "dlm", "period": "month", "policy": "median"},
    {"model": "dlm", "period": "campaign", "campaign_starts": "2026-01-05,2026-01-26"},
    {"model": "dlm", "target_returns": 0.2, "horizon": 3},
]
MASTER_DATA = [
    Product(sku="bread", shelf_life=3, supplier="mill", supplier_lead_time=3),
    Product(sku="gateau", replaces="cake"),
    SalePoint(sale_point="far", lead_time=2, delivery_days=["mon", "thu"]),
]


@pytest.mark.parametrize("settings", SETTINGS, ids=lambda each: "-".join(map(str, each.values())))
@pytest.mark.parametrize(
    "names", [["empty"], ["new"], ["empty", "far", "new", "shop"]], ids="+".join
)
def test_every_kind_of_sale_point_gets_its_orders_and_a_sound_nowcast(settings, names):
    """`empty` has never sold anything, and `new` is in its first period."""
    cutoff = {"clock": "wall", "cutoff": "14:00", "cutoff_days": 1, "refit_every": 100}
    bench = EngineBench(*MASTER_DATA, **cutoff | settings)
    engine = bench.engine
    calendar = engine.catalog.calendar
    today = calendar.period(date(2026, 6, 3))

    def traded(name, period):
        if name == "empty":
            return PeriodReport.silence(name, period)
        report = till_day(period % 50)
        lines = replace(report.lines, second=report.lines.second * calendar.days(period))
        return replace(report, sale_point=name, period=period, lines=lines)

    for period in range(today - 16, today) if names != ["new"] else ():
        reports = [traded(name, period) for name in names if name != "new"]
        bench.report(*(replace(report, history=period < today - 1) for report in reports))
    following = calendar.start(today + 1)
    bench.announce(
        Supply(depot="main", sku="coffee", period=following, quantity=99),
        Estimate(
            id="1", author="planner", sku="tea", period=following, sale_point="far", quantity=5
        ),
    )

    second = calendar.seconds(today) // 2
    now = calendar.time_of(today, second, UTC) - timedelta(hours=1)
    forecaster = engine.rolling_forecast.forecaster
    nowcaster = Nowcaster(forecaster, engine.store, engine.store_of, now)
    nowcaster.receive(traded(name, today).so_far(calendar, second) for name in names)
    results = nowcaster.work_on(names, set(names))
    dispatcher = Dispatcher(engine.catalog, engine.store, now)
    dispatcher.receive(results.delivery_demands)

    assert {nowcast.sale_point for nowcast in results.nowcasts} == set(names) - {"empty"}
    asked = current_nowcasts(forecaster, engine.store_of, names)
    for nowcast in results.nowcasts:
        # A model may draw on the sale point's other SKUs, and the order's horizon adds the tea.
        means = [line.mean for line in asked[nowcast.sale_point].lines]
        assert means == pytest.approx([line.mean for line in nowcast.lines], rel=0.01)
        assert [line.sku for line in nowcast.lines if line.sold] == ["bread", "coffee", "gateau"]
        for line in nowcast.lines:
            assert line.sold <= line.q10 <= line.q50 <= line.q90 < 1000
            assert line.sold <= line.mean < 1000
    known = set(names) - {"new"}
    orders, _ = dispatcher.orders_of("main", today + 1) or ([], False)
    assert {order.sale_point for order in orders} == known
    planned = depot_plan(forecaster, engine.store_of, "main", 4)
    if "shop" in names:
        assert [o.period - today for o in planned if o.sale_point == "shop"] == [1, 2, 3, 4]
    assert all(np.all((order.quantity >= 0) & (order.quantity < 3000)) for order in planned)
