import pytest

from assortment.networks import past_demand_of
from shelfcast.contracts.events import Product, SalePoint
from shelfcast.launch.sale_points import sale_point_launch

SALE_POINTS = [
    SalePoint(sale_point="a", activity="kiosk", city="Fes", depot="north"),
    SalePoint(sale_point="b", activity="kiosk", city="Rabat", depot="west"),
    SalePoint(sale_point="c", activity="shop", city="Rabat", depot="west"),
    SalePoint(sale_point="d", activity="kiosk", city="Oujda", depot="east"),
]
DEMAND = {(name, "daily"): [rate] * 4 for name, rate in zip("abcd", (10, 20, 60, 90), strict=True)}
DEMAND["a", "local"] = [4] * 4


def borrowed(*events, **described):
    sale_point = SalePoint(sale_point="new", **described)
    launch = sale_point_launch(sale_point, past_demand_of(DEMAND, [*SALE_POINTS, *events]))
    return {line.sku: line.mean for line in launch.lines}


@pytest.mark.parametrize(
    ("described", "lines"),
    [
        ({"like": ["a", "b", "c"], "city": "Oujda"}, {"daily": 30, "local": 4}),
        ({"activity": "kiosk", "city": "Rabat"}, {"daily": 20}),
        ({"activity": "kiosk", "city": "Agadir"}, {"daily": 40}),
        ({"activity": "hotel", "city": "Rabat"}, {"daily": 40}),
        ({"depot": "east"}, {"daily": 90}),
        ({"depot": "south"}, {}),
        ({"like": ["nowhere"], "city": "Rabat"}, {}),
    ],
)
def test_it_borrows_from_its_closest_peers(described, lines):
    assert borrowed(**described) == lines


def test_it_takes_what_lists_it_and_nothing_delisted():
    events = Product(sku="local", sale_points=["new"]), Product(sku="daily", delisted=True)
    assert borrowed(*events, activity="kiosk") == {"local": 4}
