"""Which price holds after a file's end."""

import pytest

from history.samples import load, steady
from shelfcast.arrays import sorted_skus
from shelfcast.engine.catalog import Catalog
from shelfcast.engine.catalog.plan_arrays import plan_for
from shelfcast.history.implied_plans import implied_plans


def next_prices(prices):
    rows = steady(range(len(prices)), skus=["rye"])
    loaded = load([row | {"price": price} for row, price in zip(rows, prices, strict=True)])
    catalog = Catalog(loaded.settings)
    for event in implied_plans(loaded.history, catalog):
        catalog.apply(event)
    last = loaded.history.last
    return [
        plan_for(catalog, last + n, ["shop"], [sorted_skus(["rye"])], [1]).price[0]
        for n in (1, 3, 200)
    ]


@pytest.mark.parametrize(
    ("prices", "expected"),
    [
        ([4] * 40 + [3], [4, 4, 4]),
        (([4] * 9 + [3]) * 5, [4, 4, 4]),
        (([4] * 9 + [3]) * 5 + [4], [4, 4, 4]),
        (([4] * 20 + [3] * 5) * 2 + [4] * 20 + [2.8] * 3, [2.8, 4, 4]),
        (([4] * 20 + [3] * 5) * 3, [4, 4, 4]),
        (([4] * 9 + [3]) * 5 + [4] * 9 + [3] * 12, [3, 3, 3]),
        ([4] * 40 + [5] * 7, [5, 5, 5]),
        ([4] * 40 + [4.1], [4.1, 4.1, 4.1]),
        ([4, 3], [4, 4, 4]),
    ],
    ids=[
        *("first offer", "one-day offers", "after an offer", "within an offer", "an offer's end"),
        *("lasting cut", "lasting rise", "small rise", "two days"),
    ],
)
def test_an_offer_ends_as_earlier_ones_did_and_a_price_that_has_held_stays(prices, expected):
    assert next_prices([float(price) for price in prices]) == pytest.approx(expected)
