"""What was planned or sold under a SKU's former code counts for the SKU."""

from datetime import date
from types import SimpleNamespace

import pytest

from kit import START, report
from shelfcast.contracts.events import Campaign, Product
from shelfcast.contracts.planning import Estimate
from shelfcast.engine.catalog import Catalog
from shelfcast.history.archive import Archive
from shelfcast.settings import Settings
from shelfcast_console.api.what_if import Question, _current_terms
from shelfcast_console.reading.sale_point_sample import SalePointSample, _in_order_of_draw

DAY = date.fromordinal(START + 1)
SHOPS = [f"shop-{number}" for number in range(100)]


@pytest.fixture
def snapshot(tmp_path):
    catalog = Catalog(Settings())
    catalog.apply(Product(sku="new", replaces="old", price=2))
    archive = Archive(Settings(data_dir=tmp_path), "origin")
    return SimpleNamespace(
        catalog=catalog, archive=archive, next_period=START + 1, network_forecast_date=DAY
    )


def test_a_what_if_shows_the_campaign_of_a_former_code_as_the_current_plan(snapshot):
    catalog = snapshot.catalog
    catalog.apply(Campaign(id="c", skus=["old"], first=DAY, last=DAY, price=1, promotion="offer"))
    sample = SalePointSample("new", START, [])
    terms = _current_terms(catalog, Question(sku="new"), sample, START + 1)
    assert (terms.price, terms.promotion) == (1, "offer")


def test_a_sale_point_that_has_sold_a_former_code_is_drawn_first(snapshot):
    last = _in_order_of_draw(snapshot, "new", SHOPS)[-1]
    snapshot.archive.add(1, report(last, 0, sold={"old": 3}).observation(Catalog(Settings())))
    snapshot.archive.save({})
    assert _in_order_of_draw(snapshot, "new", SHOPS)[0] == last


def test_a_sale_point_with_an_estimate_for_a_former_code_is_drawn_last(snapshot):
    first = _in_order_of_draw(snapshot, "new", SHOPS)[0]
    snapshot.catalog.apply(
        Estimate(id="e", author="ann", sku="old", sale_point=first, period=DAY, quantity=500)
    )
    assert _in_order_of_draw(snapshot, "new", SHOPS)[-1] == first
