"""A SKU that is not on sale on some weekday."""

import pytest

from kit import EngineBench, day
from shelfcast.contracts.events import Campaign


def sell(bench, weeks, paper):
    for offset in range(7 * weeks + 2):
        bench.sell([offset], bread=50, **({"paper": units} if (units := paper(offset)) else {}))


@pytest.mark.parametrize("model", ["combined", "dlm"])
def test_it_gets_no_order_for_that_day_and_its_usual_for_the_next(model):
    bench = EngineBench(model=model, horizon=2)
    sell(bench, 5, lambda offset: 30 * (offset % 7 != 2))
    assert bench.order(37, "paper") == bench.mean(37, "paper") == 0
    assert bench.order(37) > 0
    assert bench.mean(38, "paper") > 20


def test_an_offer_on_that_day_is_forecast():
    offer = Campaign(id="c", skus=["paper"], first=day(37), last=day(37), promotion="special")
    bench = EngineBench(offer, model="combined")
    sell(bench, 5, lambda offset: 30 * (offset % 7 != 2))
    assert bench.mean(37, "paper") > 0


def test_a_slow_seller_may_miss_a_weekday_by_chance():
    bench = EngineBench(model="combined")
    sell(bench, 5, lambda offset: offset % 7 != 2 and offset % 3 == 0)
    assert bench.mean(37, "paper") > 0
