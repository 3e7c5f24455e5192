"""Dead series, outliers and changes of level."""

from history.samples import load, steady, told
from kit import day
from shelfcast.history.checks.findings import Oddity


def test_a_steady_history_has_nothing_odd():
    assert not load(steady(range(100))).findings


def test_each_kind_names_its_series():
    rows = steady(range(100)) + steady(range(50), skus=["dead"])
    rows += [row | {"quantity": 150} for row in steady(range(88, 100), skus=["pie"])]
    rows[60]["quantity"] = 400
    loaded = load(rows)
    assert told(loaded, Oddity.DEAD_SERIES) == [
        f'"dead" at "shop" last sold on {day(49)}. Until then it sold about 22 a day.'
    ]
    assert told(loaded, Oddity.OUTLIER) == [
        f'"rye" at "shop" sold 400 on {day(30)}, and usually sells 22.'
    ]
    assert told(loaded, Oddity.CHANGE_OF_LEVEL) == [
        '"pie" at "shop" has lately sold about 172 a day, and before that 22.'
    ]


def test_an_offer_is_no_outlier():
    rows = steady(range(100), price=2.0)
    rows[60] |= {"quantity": 400, "price": 1.0}
    assert not load(rows).findings


def test_in_brief_the_largest_of_a_kind_stands_for_the_rest():
    rows = steady(range(100)) + steady(range(50), skus=["a", "b", "c"])
    (line,) = load(rows).notes_in_brief
    assert line.endswith("`shelfcast check` lists 2 more under dead series.")
