"""A batch's plan and terms, beside the same worked out series by series."""

from datetime import date, timedelta
from random import Random

import numpy as np
import pytest

from kit import START, day
from shelfcast.arrays import sorted_skus
from shelfcast.contracts.events import Campaign, Depot, Driver, Product, SalePoint
from shelfcast.engine.catalog import Catalog
from shelfcast.engine.catalog.plan_arrays import plan_for
from shelfcast.engine.orders.terms import terms_for
from shelfcast.settings import Settings

DAY = date(2026, 3, 2)
SKUS = [*"abcdefgh"]
SALE_POINTS = [*"uvwxyz"]


def random_events(random):
    def maybe(*choices):
        return random.choice([None, *choices])

    def some(names):
        return random.sample(names, random.randint(1, 4))

    yield Depot(depot="north", service_level=0.6)
    for sku in SKUS[1:]:
        yield Product(
            sku=sku,
            price=maybe(0.0, 2.0, 4.0),
            cost=maybe(0.0, 1.0, 3.0),
            shelf_life=random.choice([1, 1, 3]),
            service_level=maybe(None, 0.7),
            competitors=maybe(some(SKUS)),
            other_sizes=maybe(some(SKUS)),
        )
    for name in SALE_POINTS[1:]:
        depot = random.choice(["north", "south"])
        yield SalePoint(sale_point=name, depot=depot, service_level=maybe(None, 0.5))
    for number in range(random.randint(0, 8)):
        yield Campaign(
            id=str(number),
            skus=some(SKUS),
            sale_points=maybe(some(SALE_POINTS)),
            first=DAY - timedelta(random.randint(0, 2)),
            last=DAY,
            price=maybe(1.0, 3.0),
            promotion=maybe("deal", "gift", "none"),
            exposure=maybe("window"),
        )


@pytest.fixture(params=range(25))
def batch(request):
    """A catalog, its campaigns, and each sale point's range. Some ranges are equal or empty."""
    random = Random(request.param)
    catalog = Catalog(Settings())
    events = list(random_events(random))
    for event in events:
        catalog.apply(event)
    ranges = [sorted_skus(random.sample(SKUS, size)) for size in (0, 3, 5, 8)]
    campaigns = [event for event in events if isinstance(event, Campaign)]
    return catalog, campaigns, {name: random.choice(ranges) for name in SALE_POINTS}


def test_a_plan_holds_the_latest_campaign_and_the_first_rival(batch):
    catalog, campaigns, ranges = batch
    campaigns.sort(key=lambda c: (c.first, c.sale_points is not None, c.id))

    def stated(field, place, sku, default):
        covering = [
            c for c in campaigns if sku in c.skus and place in (c.sale_points or SALE_POINTS)
        ]
        return [default, *(getattr(c, field) for c in covering if getattr(c, field))][-1]

    def on_offer(place, sku):
        full = catalog.product(sku).price or 0
        return (
            stated("promotion", place, sku, "none") != "none"
            or stated("price", place, sku, full) < full
        )

    expected = []
    for place, carried in ranges.items():
        for sku in carried:
            product = catalog.product(sku)
            rivals = [
                stated("promotion", place, s, "none")
                for s in product.competitors or ()
                if s in carried
            ]
            expected.append(
                (
                    sku,
                    stated("price", place, sku, product.price),
                    stated("promotion", place, sku, "none"),
                    stated("exposure", place, sku, "none"),
                    next((kind for kind in rivals if kind != "none"), "none"),
                    any(on_offer(place, s) for s in product.other_sizes or () if s in carried),
                )
            )

    plan = plan_for(
        catalog, DAY.toordinal(), SALE_POINTS, [*ranges.values()], [1] * len(SALE_POINTS)
    )
    prices = np.where(np.isnan(plan.price), None, plan.price)
    columns = (
        plan.sku,
        prices,
        plan.promotion,
        plan.exposure,
        plan.rival_promotion,
        plan.other_size_on_offer,
    )
    assert list(zip(*(column.tolist() for column in columns), strict=True)) == expected


def test_a_service_level_is_the_first_that_is_stated_or_else_the_products_own(batch):
    catalog, _, ranges = batch

    def level(sale_point, product):
        chain = product, sale_point, catalog.depot(sale_point.depot)
        if stated := [terms.service_level for terms in chain if terms.service_level]:
            return stated[0]
        if product.shelf_life > 1:
            return 0.95
        profitable = product.price and product.cost and product.price > product.cost
        return 1 - product.cost / product.price if profitable else 0.8

    expected = [
        level(catalog.sale_point(place), catalog.product(sku))
        for place, carried in ranges.items()
        for sku in carried
    ]
    assert terms_for(catalog, SALE_POINTS, [*ranges.values()]).service_level == pytest.approx(
        expected
    )


def test_the_campaign_that_began_last_wins_and_a_cancelled_one_is_gone():
    catalog = Catalog(Settings())
    long = {"id": "long", "skus": ["a", "b"], "first": day(-9), "last": day(9)}
    short = {"id": "short", "skus": ["a"], "first": day(0), "last": day(0), "sale_points": ["x"]}
    for event in (
        Product(sku="b", price=5, competitors=["a"], other_sizes=["a"]),
        Campaign(**short, price=1),
        Campaign(**long, price=3, promotion="sale"),
        Driver(name="rain", period=day(0), value=2, sale_points=["y"]),
        Driver(name="rain", period=day(0), value=7),
    ):
        catalog.apply(event)

    def plan():
        return plan_for(catalog, START, ["x", "y"], [np.array(["a", "b"], object)] * 2, [1, 1])

    assert plan().price.tolist() == [1, 3, 3, 3]
    assert plan().rival_promotion.tolist() == ["none", "sale"] * 2
    assert plan().other_size_on_offer.tolist() == [False, True] * 2
    assert plan().drivers["rain"].tolist() == [7, 7, 2, 2]
    catalog.apply(Campaign(**long, cancelled=True))
    assert plan().promotion.tolist() == ["none"] * 4
    assert plan().price[[0, 1]].tolist() == [1, 5]
