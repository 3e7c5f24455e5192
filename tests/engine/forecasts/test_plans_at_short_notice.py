"""A plan for a period that earlier orders have already looked ahead to."""

import pytest

from kit import EngineBench, day
from shelfcast.contracts.events import Campaign, Product, SalePoint
from shelfcast.contracts.planning import Estimate, Promotion

OFFER_DAY = 20
DOUBLING = Campaign(
    id="offer", skus=["bread"], first=day(OFFER_DAY), last=day(OFFER_DAY), promotion="offer"
)


def orders_if_announced(days_before, clock, plan=DOUBLING):
    """A shop sells 20 loaves a day, and its orders take two days. It trades up to the offer."""
    bench = EngineBench(
        Product(sku="bread"),
        SalePoint(sale_point="shop", lead_time=2),
        Promotion(name="offer", index=100),
        policy="newsvendor",
        service_level=0.5,
        clock=clock,
    )
    bench.sell(range(OFFER_DAY - days_before), bread=20)
    bench.announce(plan)
    bench.sell(range(OFFER_DAY - days_before, OFFER_DAY), bread=20)
    return [bench.order(OFFER_DAY + offset) for offset in (-1, 0, 1)]


@pytest.mark.parametrize("days_before", [0, 1, 2, 5])
def test_on_the_events_clock_it_counts_whenever_it_comes(days_before):
    assert orders_if_announced(days_before, "events") == [20, 40, 20]


@pytest.mark.parametrize(("days_before", "ordered"), [(0, 20), (1, 20), (2, 40), (5, 40)])
def test_on_the_wall_clock_it_leaves_alone_an_order_that_is_on_its_way(days_before, ordered):
    assert orders_if_announced(days_before, "wall") == [20, ordered, 20]


def test_a_partners_forecast_leaves_alone_an_order_that_is_on_its_way():
    about = {"id": "e", "sku": "bread", "sale_point": "shop", "period": day(OFFER_DAY)}
    forecast = Estimate(**about, quantity=60, author="partner", kind="partner")
    assert orders_if_announced(5, "events", forecast)[1] > 20
    assert orders_if_announced(1, "events", forecast) == [20, 20, 20]
