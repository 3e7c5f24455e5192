"""Weekdays and holidays on which a sale point is shut."""

from datetime import date

import pytest

from kit import START, EngineBench, day, report
from shelfcast.contracts.events import SalePoint


@pytest.mark.parametrize(
    "sunday", [{"status": "shut"}, {"status": "silent"}, {"sold": {"bread": 0}}]
)
def test_a_weekday_that_is_regularly_shut_gets_no_delivery(sunday):
    bench = EngineBench(policy="median")
    for offset in range(28):
        bench.report(
            report("shop", offset, **(sunday if offset % 7 == 6 else {"sold": {"bread": 40}}))
        )
    assert (bench.order(27), bench.mean(27), bench.order(28)) == (0, 0, 40)


def test_two_shut_tuesdays_in_a_row_do_not_stop_tuesdays_deliveries():
    bench = EngineBench(policy="median")
    for offset in range(29):
        bench.sell([offset], bread=0 if offset in (15, 22) else 40)
    assert bench.order(29) == 40


def test_holidays_are_learned_and_easter_is_followed():
    bench = EngineBench(
        SalePoint(sale_point="shop", country="DE"), policy="median", refit_every=999
    )
    first = date(2025, 4, 1).toordinal() - START
    last = date(2026, 4, 5).toordinal() - START
    for offset in range(first, last + 1):
        bench.sell([offset], bread=0 if day(offset) == date(2025, 4, 18) else 40)
    good_friday = date(2026, 4, 3).toordinal() - START
    assert (bench.order(good_friday), bench.order(good_friday + 3)) == (0, 40)
