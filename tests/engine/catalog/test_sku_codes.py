"""Changes of code, and SKUs that count as one."""

import msgspec
import pytest

from engine.planning import estimate
from kit import START, day
from shelfcast.contracts.decoding import BadEvent, decode
from shelfcast.contracts.events import FOR_EVER, Limits, Product, SalePoint, Supply
from shelfcast.engine.catalog.planner_inputs import EstimateSplit


def test_a_new_code_takes_over_history_and_late_sales_of_the_old_one(bench):
    bench.announce(Product(sku="bread", family="loaves"), Product(sku="loaf", replaces="bread"))
    assert bench.orders["shop", 14] == {"cake": 10, "loaf": 40}
    assert bench.engine.catalog.product("loaf").family == "loaves"
    bench.sell(range(14, 42), bread=15, loaf=25, cake=10)
    assert bench.orders["shop", 42] == {"cake": 10, "loaf": 40}


def test_equivalent_skus_are_ordered_as_one(bench):
    bench.announce(Product(sku="cake", counts_as="bread"))
    assert bench.orders["shop", 14] == {"bread": 50}


def test_a_cycle_of_codes_is_refused_and_changes_nothing(bench):
    bench.announce(Product(sku="b", replaces="bread"), Product(sku="c", replaces="b"))
    with pytest.raises(BadEvent, match="cycle of codes: c -> bread -> b -> c"):
        bench.announce(Product(sku="bread", replaces="c"))
    assert "bread" not in bench.engine.catalog.products
    assert bench.engine.catalog.current_sku("bread") == "c"


def supply(sku, quantity):
    return Supply(depot="main", sku=sku, period=day(14), quantity=quantity)


def test_the_latest_supply_holds_under_whichever_of_a_products_codes(bench):
    bench.announce(supply("bread", 10), Product(sku="loaf", replaces="bread"))
    assert bench.orders["shop", 14] == {"cake": 10, "loaf": 10}
    for sku, quantity in (("loaf", 20), ("bread", 15), ("loaf", 12)):
        bench.announce(supply(sku, quantity))
        assert bench.order(14, "loaf") == quantity


def test_the_supplies_of_equivalent_skus_add_up(bench):
    bench.announce(Product(sku="cake", counts_as="bread"), Product(sku="loaf", replaces="bread"))
    bench.announce(supply("cake", 7), supply("bread", 30), supply("loaf", 20))
    assert bench.engine.catalog.supply("main", START + 14) == {"loaf": 27}
    assert bench.orders["shop", 14] == {"loaf": 27}


@pytest.mark.parametrize(
    ("limits", "ordered"),
    [
        ({"bread": Limits(subscribers=55)}, 55),
        ({"bread": Limits(minimum=60)}, 60),
        ({"bread": Limits(maximum=25)}, 25),
        ({"loaf": Limits(maximum=30), "bread": Limits(maximum=25)}, 30),
    ],
)
def test_a_sale_points_limits_outlive_a_change_of_code(bench, limits, ordered):
    shop = SalePoint(sale_point="shop", limits=limits)
    bench.announce(shop, Product(sku="loaf", replaces="bread"))
    assert bench.order(14, "loaf") == ordered


@pytest.mark.parametrize(
    ("old", "new", "shelf_life"),
    [
        ({"shelf_life": 5}, {}, 5),
        ({"shelf_life": 5}, {"shelf_life": 1}, 1),
        ({"shelf_life": 5}, {"holding_cost": 0.1}, 5),
        ({"holding_cost": 0.1}, {}, FOR_EVER),
        ({}, {"holding_cost": 0.1}, FOR_EVER),
    ],
)
def test_a_shelf_life_is_taken_over_only_where_none_is_stated(bench, old, new, shelf_life):
    products = Product(sku="bread", **old), Product(sku="loaf", replaces="bread", **new)
    bench.announce(*(decode("products", msgspec.json.encode(each)) for each in products))
    assert bench.engine.catalog.product("loaf").shelf_life == shelf_life


def test_an_aim_is_taken_over_whole_or_not_at_all(bench):
    bench.announce(
        Product(sku="bread", margin=1, return_cost=2, maximum=9),
        Product(sku="loaf", replaces="bread"),
        Product(sku="tin-loaf", replaces="loaf", service_level=0.9, minimum=12),
    )
    fields = "margin", "return_cost", "service_level", "minimum", "maximum"
    loaf, tin_loaf = map(bench.engine.catalog.product, ("loaf", "tin-loaf"))
    assert [getattr(loaf, name) for name in fields] == [1, 2, None, None, 9]
    assert [getattr(tin_loaf, name) for name in fields] == [None, None, 0.9, 12, None]


@pytest.mark.parametrize(("of_network", "of_van"), [("bread", "loaf"), ("loaf", "bread")])
def test_an_override_comes_off_the_networks_under_either_code(bench, of_network, of_van):
    split = EstimateSplit(sku="loaf", period=day(14), means={"shop": 1, "van": 1})
    bench.announce(Product(sku="loaf", replaces="bread"), split)
    bench.announce(estimate(sku=of_network, quantity=100, sale_point=None))
    assert bench.order(14, "loaf") == 50
    bench.announce(estimate(id="own", sku=of_van, quantity=30, sale_point="van"))
    assert bench.order(14, "loaf") == 70
