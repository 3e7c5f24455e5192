"""What the times of a period's sales change in what is learned from it."""

from dataclasses import replace

import pytest

from engine.till_days import shop_with_habits, till_day
from kit import day
from shelfcast.contracts.events import Driver
from shelfcast.history.till_lines import NO_LINES


def lost(bench, offset):
    lines = [m.lines for m in bench.engine.lost_sales if m.period == day(offset)]
    return {line.sku: line.lost for line in lines[-1]} if lines else {}


def test_ordinary_days_raise_nothing_and_lose_nothing():
    bench = shop_with_habits(days=70)
    assert bench.kinds() == []
    assert len([message for message in bench.engine.lost_sales if message.lines]) <= 2


def test_an_early_sell_out_hid_more_than_a_late_one_of_as_many_units():
    def after(report):
        bench = shop_with_habits()
        bench.report(report)
        return lost(bench, 28)["bread"], bench.mean(29)

    at_one = till_day(28, busy=2, until={"bread": 13}, sold_out={"bread": 1})
    lost_at_one, forecast = after(at_one)
    lost_untimed, untimed_forecast = after(replace(at_one, lines=NO_LINES))
    assert lost_at_one == pytest.approx(110, abs=25)  # half of a day of 240 was still to come
    assert lost_untimed < 30
    assert forecast > untimed_forecast + 5


def test_a_steady_seller_that_stops_while_the_others_go_on_has_sold_out():
    bench = shop_with_habits()
    bench.report(till_day(28, until={"bread": 15}))
    assert lost(bench, 28) == {"bread": pytest.approx(40, abs=10)}


@pytest.mark.parametrize("evidence", [{"returned": {"bread": 9}}, {"sold_out": {"cake": 1}}])
def test_but_not_if_some_came_back_or_the_till_flags_sell_outs(evidence):
    bench = shop_with_habits()
    bench.report(till_day(28, until={"bread": 15}, **evidence))
    assert "bread" not in lost(bench, 28)


def test_a_till_with_nothing_left_to_sell_is_not_doubted():
    bench = shop_with_habits()
    bench.report(till_day(28, silent=(13, 24), sold_out={"bread": 1, "cake": 1, "coffee": 1}))
    assert bench.kinds() == []
    assert sum(lost(bench, 28).values()) == pytest.approx(210, rel=0.15)


def test_a_day_with_an_outage_teaches_nothing_until_its_sales_arrive():
    bench = shop_with_habits()
    on_time = shop_with_habits()
    on_time.report(till_day(28))
    bench.report(till_day(28, silent=(9, 15)))
    (notice,) = bench.engine.notices
    assert notice.cause.startswith("its till was silent from 09:00 to 15:00, and ")
    assert bench.mean(29) == pytest.approx(120, rel=0.1)
    bench.report(till_day(28))
    assert bench.forecasts["shop", 29] == on_time.forecasts["shop", 29]


def test_a_day_that_is_quiet_throughout_and_a_holidays_short_hours_are_believed():
    bench = shop_with_habits(Driver(name="holiday", period=day(29), value=1))
    bench.report(till_day(28, busy=0.5))
    assert bench.mean(29) < 115
    bench.report(till_day(29, silent=(12, 24)))
    assert "silent-till" not in bench.kinds()


def test_shorter_hours_are_believed_from_their_third_day_on():
    bench = shop_with_habits()
    for offset in range(28, 56):
        bench.report(till_day(offset, silent=(13, 24)))
    assert bench.kinds() == ["silent-till"] * 2
    assert bench.mean(56) == pytest.approx(60, rel=0.2)


def test_an_absurd_quantity_is_an_exception():
    bench = shop_with_habits()
    bench.sell([28], bread=4006, cake=60, coffee=240)
    (notice,) = bench.engine.notices
    assert (notice.kind, notice.sku, notice.stated) == ("absurd-quantity", "bread", 4006)
