"""What orders start from when nobody names analogues."""

import pytest
from msgspec.structs import replace

from assortment.networks import past_demand_of
from kit import EngineBench, day, report
from shelfcast.contracts.events import Product
from shelfcast.contracts.planning import Trial
from shelfcast.launch.without_analogues import launch_without_analogues

TITLES = [Product(sku=sku, content=sku.rstrip("12")) for sku in ("sport1", "sport2", "money1")]
SALES = {
    "stadium-1": {"sport1": 60, "sport2": 20, "money1": 4},
    "stadium-2": {"sport1": 63, "money1": 21},
    "bank-1": {"sport1": 4, "money1": 90},
    "bank-2": {"sport1": 6, "money1": 88},
}


@pytest.fixture
def network():
    bench = EngineBench(*TITLES)
    for offset in range(3):
        bench.report(*(report(name, offset, sold=sold) for name, sold in SALES.items()))
    return bench


def test_a_new_title_starts_from_what_its_cluster_sells_per_title_of_that_content(network):
    network.announce(Product(sku="goal", content="sport", sale_points=["stadium-1", "bank-1"]))
    # The stadiums sell 60, 20 and 63 of their sport titles, and the banks 4 and 6.
    means = [network.mean(3, "goal", name) for name in ("stadium-1", "bank-1")]
    assert means == pytest.approx([143 / 3, 5], abs=0.01)
    assert network.order(3, "goal", "stadium-1") > 48 > 10 > network.order(3, "goal", "bank-1")


def test_a_title_that_others_sell_keeps_its_appeal_where_it_is_new(network):
    network.announce(replace(TITLES[1], sale_points=["stadium-1", "stadium-2", "bank-1"]))
    # It sells 20 where a sport title sells 143 / 3, and a bank sells 5 of a sport title.
    means = [network.mean(3, "sport2", name) for name in ("stadium-1", "stadium-2", "bank-1")]
    assert means == pytest.approx([20, 20, 5 * 20 / (143 / 3)], abs=0.01)


def test_a_title_on_trial_is_forecast_from_its_cluster_too(network):
    when = {"first": day(3), "last": day(9), "author": "planner"}
    network.announce(Trial(sale_point="stadium-2", sku="sport2", quantity=12, **when))
    assert network.mean(3, "sport2", "stadium-2") == pytest.approx(20)
    assert network.order(3, "sport2", "stadium-2") == 12


def bakery():
    shelf = {"rye": (10, 2, "dark"), "spelt": (30, 4, "dark"), "bun": (200, 1, "light")}
    products = [
        Product(sku=sku, family="bread", price=price, attributes={"crumb": crumb})
        for sku, (_, price, crumb) in shelf.items()
    ]
    return past_demand_of(
        {("shop", sku): [sold] * 5 for sku, (sold, *_) in shelf.items()}, products
    )


def test_analogues_are_suggested_from_family_price_and_attributes():
    new = Product(sku="new", family="bread", price=4, attributes={"crumb": "dark"})
    launch = launch_without_analogues(new, ["shop"], bakery())
    # Scores for family, crumb and price. Rye sells below the median, so the new loaf is above it.
    factors = {"spelt": 30 / 30, "rye": 2 - 25 / 30, "bun": (10 + 4 + 2) / 30}
    assert {each.name: each.factor for each in launch.sources} == pytest.approx(factors, abs=1e-4)
    expected = (30 * factors["spelt"] + 10 * factors["rye"] + 200 * factors["bun"]) / 3
    assert [line.mean for line in launch.lines] == pytest.approx([expected], abs=0.01)
    assert launch.notes[0] == "It names no analogues, so these were suggested: spelt, rye, bun."


def test_an_expected_mean_is_the_level_and_an_unrelated_product_borrows_nothing():
    stated = Product(sku="new", family="bread", expected_mean=12)
    assert [line.mean for line in launch_without_analogues(stated, ["shop"], bakery()).lines] == [
        12
    ]
    assert not launch_without_analogues(Product(sku="new", family="wine"), ["shop"], bakery()).lines
