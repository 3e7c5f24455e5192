from datetime import UTC, datetime, time

import pytest

from engine.till_days import shop_with_habits, till_day
from kit import START, day, report
from shelfcast.contracts.events import Depot, Product, SalePoint
from shelfcast.engine.open_period.nowcaster import Nowcaster
from shelfcast.engine.orders.dispatcher import Dispatcher
from shelfcast.engine.planner_exceptions import PlannerExceptions

AT_TWO = {"cutoff": "14:00", "cutoff_days": 1}


def look(bench, today, hour):
    """The nowcaster's results at that hour, and the orders that follow, by depot and offset."""
    engine = bench.engine
    now = datetime.combine(day(today.period - START), time(hour), UTC)
    nowcaster = Nowcaster(engine.rolling_forecast.forecaster, engine.store, engine.store_of, now)
    nowcaster.receive([today.so_far(engine.catalog.calendar, 3600 * hour)])
    results = nowcaster.work_on(["shop"], {"shop"})
    dispatcher = Dispatcher(engine.catalog, engine.store, now)
    dispatcher.receive(results.delivery_demands)
    orders = {
        (order.depot, order.period - START): dict(zip(order.skus, order.quantity, strict=True))
        for order, _ in dispatcher.result.orders
    }
    return results, orders


def bread(results):
    return results.nowcasts[0].lines[0]


def test_the_nowcast_closes_in_on_the_days_demand():
    bench = shop_with_habits()
    today = till_day(28, busy=1.5)
    lines = [bread(look(bench, today, hour)[0]) for hour in (8, 13, 17, 20)]
    widths = [line.q90 - line.q10 for line in lines]
    assert widths == sorted(widths, reverse=True)
    assert lines[1].sold + 65 < lines[1].mean < 2 * lines[1].sold  # 60 more were forecast
    assert lines[-1].q10 == lines[-1].q90 == lines[-1].sold == today.totals[0, 0]


def test_a_product_that_has_sold_out_goes_on_being_wanted_and_is_reported_once():
    bench = shop_with_habits()
    today = till_day(28, until={"bread": 12}, sold_out={"bread": 1})
    results, _ = look(bench, today, 16)
    line = bread(results)
    assert (line.sell_out_chance, line.sell_out_at.hour) == (1, 11)
    assert line.short == pytest.approx(70, rel=0.2)
    assert [notice.sku for notice in results.notices] == ["bread"]
    assert look(bench, today, 17)[0].notices == []


def test_the_stock_at_the_days_end_follows_the_sales_so_far():
    def ordered(busy):
        bench = shop_with_habits(Product(sku="bread", shelf_life=9), clock="wall", **AT_TWO)
        bench.report(till_day(28, stock={"bread": 150}))
        bench.expect(report("shop", 29, delivered={"bread": 50}))
        return look(bench, till_day(29, busy), 13)[1]["main", 30]["bread"]

    assert ordered(busy=1.5) - ordered(busy=1) > 35  # 30 more have gone, and more will


@pytest.mark.parametrize(
    ("terms", "offsets"),
    [
        ({}, []),
        ({"cutoff": "04:00"}, []),
        ({"cutoff": "02:30"}, [29]),  # a shop that never closes has its day ended at 02:00
        (AT_TWO, [29]),
        ({"cutoff": "14:00", "cutoff_days": 3}, [29, 30, 31]),
    ],
)
def test_an_order_is_made_early_only_if_its_cutoff_cannot_wait(terms, offsets):
    bench = shop_with_habits(clock="wall", **terms)
    results, _ = look(bench, till_day(28), 13)
    assert [demand.period - START for demand in results.delivery_demands] == offsets


def test_an_early_order_goes_with_its_sale_point_and_with_its_cutoff():
    depots = [Depot(depot=name, **AT_TWO) for name in ("main", "north")]
    bench = shop_with_habits(*depots, clock="wall")
    dispatcher = Dispatcher(bench.engine.catalog, bench.engine.store)
    look(bench, till_day(28), 12)
    bench.announce(SalePoint(sale_point="shop", depot="north"))
    assert ("north", 29) in look(bench, till_day(28), 13)[1]
    assert dispatcher.orders_of("main", START + 29) == ([], False)
    bench.announce(Depot(depot="north"))
    assert bench.orders["shop", 29] == {}


def test_a_late_sale_does_not_undo_an_order_that_was_made_from_later_facts():
    bench = shop_with_habits(clock="wall", lead_time=2, cutoff="04:00")
    current = look(bench, till_day(28, busy=2), 13)[1]["main", 29]
    bench.report(till_day(20, busy=0.9))
    (order,), _ = Dispatcher(bench.engine.catalog, bench.engine.store).orders_of("main", START + 29)
    assert dict(zip(order.skus, order.quantity, strict=True)) == current


def test_a_till_that_reports_only_at_night_raises_two_alarms_and_no_more():
    bench = shop_with_habits()
    alarms = []
    for offset in range(28, 32):
        alarms.append(look(bench, till_day(offset, silent=(0, 24)), 10)[0].silent_tills)
        bench.report(till_day(offset))
    look(bench, till_day(32), 10)
    alarms.append(look(bench, till_day(32, silent=(10, 24)), 11)[0].silent_tills)
    assert alarms == [1, 1, 0, 0, 1]


def test_a_silence_is_resolved_once_its_sales_arrive():
    bench = shop_with_habits()
    exceptions = PlannerExceptions()
    statuses = []
    for hour, silent in ((11, (10, 24)), (12, (10, 24)), (13, (0, 0)), (15, (14, 24))):
        for notice in look(bench, till_day(28, silent=silent), hour)[0].notices:
            statuses.append((hour, exceptions.open_or_update(notice, bench.engine.catalog).status))
    assert statuses == [(11, "open"), (13, "corrected"), (15, "open")]
