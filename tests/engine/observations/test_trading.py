"""Sale points that stop, reopen or sell slowly, and sales that cannot be believed."""

import random
from dataclasses import replace

import numpy as np
import pytest

from kit import START, EngineBench, day, report
from shelfcast.contracts.events import SalePoint
from shelfcast.contracts.planning import Estimate
from shelfcast.history.period_report import PeriodReport
from shelfcast.history.till_lines import TillLines


def silence(bench, *offsets):
    for offset in offsets:
        bench.report(PeriodReport.silence("shop", START + offset))


def after_two_weeks(*events):
    bench = EngineBench(*events)
    bench.sell(range(14), bread=40)
    return bench


def test_a_sale_point_that_is_silent_for_eight_weeks_gets_no_order_until_it_sells():
    bench = after_two_weeks()
    silence(bench, 68, 69, 70)
    assert bench.order(69) >= 40
    assert bench.order(70) == bench.order(71) == 0
    assert {notice.id for notice in bench.engine.notices} == {f"stopped-trading/shop/{day(14)}"}
    bench.sell([71], bread=38)
    assert bench.order(72) >= 38


def test_five_weeks_of_reported_zeros_are_enough():
    bench = after_two_weeks()
    bench.sell(range(14, 49), bread=0)
    assert bench.order(48) >= 40
    assert bench.order(49) == 0


def test_a_planner_may_say_when_it_reopens():
    bench = after_two_weeks(SalePoint(sale_point="shop", closed=[day(n) for n in range(14, 100)]))
    silence(bench, 99)
    assert bench.order(100) >= 40

    bench = after_two_weeks()
    about = {"id": "e", "author": "planner", "sku": "bread", "sale_point": "shop"}
    bench.announce(Estimate(**about, period=day(100), quantity=30))
    silence(bench, 99)
    assert bench.order(100) >= 30


def test_a_stopped_sale_point_that_opens_with_empty_shelves_gets_its_next_order():
    bench = after_two_weeks()
    silence(bench, 99)
    bench.report(report("shop", 100, sold={"bread": 0}, delivered={"bread": 0}))
    assert bench.order(101) >= 40


def test_a_seasonal_sale_point_is_expected_back_when_it_came_back_last_year():
    bench = after_two_weeks()
    bench.sell(range(200, 214), bread=40)
    silence(bench, 550, 564, 590)
    assert [bench.order(offset) > 0 for offset in (551, 565, 591)] == [False, True, False]


def test_the_time_since_an_import_is_no_sign_that_it_has_stopped():
    bench = EngineBench()
    for offset in range(14):
        bench.report(replace(report("shop", offset, sold={"bread": 40}), history=offset < 13))
    silence(bench, 300)
    assert bench.order(301) >= 40


@pytest.mark.parametrize("chance", [0.1, 0.3, 0.6])
def test_a_slow_seller_is_forecast_with_its_quiet_days(chance):
    rng = random.Random(1)
    days = [n for n in range(280) if n % 7 != 6 and rng.random() < chance]
    bench = EngineBench(model="combined", horizon=7)
    for offset in days:
        bench.report(replace(report("shop", offset, sold={"bread": 2}), history=True))
    silence(bench, 279)
    week = [bench.mean(offset) for offset in range(280, 287)]
    assert sum(week) == pytest.approx(2 * len(days) / 40, rel=0.3)
    assert week[6] < 0.5 * max(week)


@pytest.mark.parametrize(
    ("units", "days"),
    [(40, [n for n in range(99) if n % 5 < 3]), (4, [*range(50), *range(85, 99)])],
    ids=["a large one's missing days", "a small one's vacation"],
)
def test_other_silences_still_teach_nothing(units, days):
    bench = EngineBench()
    bench.sell([*days, 99], bread=units)
    assert bench.mean(100) == pytest.approx(units, rel=0.1)


@pytest.mark.parametrize("model", ["median", "dlm", "combined"])
@pytest.mark.parametrize("when", [0, 3, 13])
def test_a_code_that_is_sent_as_a_quantity_is_told_and_not_learned(model, when):
    bench = EngineBench(model=model)
    for offset in range(14):
        bench.sell([offset], bread=5_012_345 if offset == when else 40, milk=9)
    assert bench.mean(14) == pytest.approx(40, rel=0.2)
    assert "absurd-quantity" in bench.kinds()


def test_a_huge_jump_that_lasts_is_followed():
    bench = EngineBench(model="combined")
    bench.sell(range(14), bread=40)
    bench.sell(range(14, 28), bread=9000)
    assert bench.mean(19) > 4500
    assert bench.mean(28) == pytest.approx(9000, rel=0.25)


def test_tills_that_begin_within_a_month_stand_for_all_of_it():
    bench = EngineBench(period="month")
    month = bench.engine.catalog.calendar.period(day(30))  # April
    seconds = np.arange(20, 30) * 86_400 + 43_200
    lines = TillLines(np.zeros(10, np.intp), seconds, np.full(10, 20.0))
    bench.report(replace(report("shop", month - START, sold={"bread": 200}), lines=lines))
    assert bench.mean(month + 1 - START) == pytest.approx(600)
