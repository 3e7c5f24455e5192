from dataclasses import replace
from datetime import date

import polars as pl
import pytest
from polars.testing import assert_frame_equal

from assortment.networks import FIRST, newsstands, past_demand_of, rows_of
from kit import report
from shelfcast.assortment import past_demand
from shelfcast.contracts.events import Product
from shelfcast.engine.catalog import Catalog
from shelfcast.history.archive import Archive
from shelfcast.settings import Settings


def rate_of(sku, demand, events=()):
    return past_demand_of(demand, events).rates.where(sku=sku)["rate"].item()


def test_a_slow_seller_sold_nothing_in_the_periods_that_do_not_mention_it():
    demand = {("a", "daily"): [20] * 10, ("a", "rare"): [None] * 7 + [1, None, 1]}
    assert rate_of("rare", demand) == pytest.approx(0.2)


def test_a_new_series_counts_from_its_first_line():
    demand = {("a", "daily"): [20] * 10, ("a", "new"): [None] * 7 + [30, 30, 30]}
    assert rate_of("new", demand) == 30


def test_shut_periods_do_not_count():
    assert rate_of("daily", {("a", "daily"): [20, 0, 20, None, 20]}) == 20


def test_a_small_sale_point_may_really_sell_nothing():
    assert rate_of("daily", {("a", "daily"): [1, 0, 1, 0]}) == 0.5


def test_returns_not_yet_reported_are_unknown():
    rows = rows_of({("a", "daily"): [0, 0, 0]}).with_columns(
        quantity=pl.lit(None, pl.Float64), delivered=10.0, returned=pl.Series([2.0, 4.0, None])
    )
    assert rate_of("daily", rows) == 7


def test_a_replaced_code_counts_under_the_new_one():
    demand = {("a", "old"): [10, 10, None, None], ("a", "new"): [None, None, 20, 20]}
    events = [Product(sku="old"), Product(sku="new", replaces="old")]
    assert rate_of("new", demand, events) == 15
    assert past_demand_of(demand, events).first_sale(skus=["new"]) == FIRST


def test_a_series_gets_its_zeros_back():
    past = past_demand_of(
        {("a", "daily"): [20, 20, 20, 0, 20], ("a", "rare"): [None, 2, None, None, 1]}
    )
    assert past.series(["rare"], ["a"], FIRST)["demand"].to_list() == [2, 0, 1]


def test_reading_in_batches_changes_nothing(monkeypatch):
    whole = past_demand_of(newsstands()).rates.where(pl.lit(True))
    monkeypatch.setattr(past_demand, "_LINES_AT_ONCE", 200)
    assert_frame_equal(past_demand_of(newsstands()).rates.where(pl.lit(True)), whole)


def test_an_archive_that_begins_with_the_first_listed_campaign_is_read_whole(tmp_path):
    starts = date(2026, 1, 5), date(2026, 1, 26)
    settings = Settings(period="campaign", campaign_starts=starts, data_dir=tmp_path)
    catalog = Catalog(settings)
    archive = Archive(settings, "origin")
    for period, units in enumerate([10, 20, 60]):  # the first listed campaign is period 0
        sales = replace(report("a", 0, sold={"lotion": units}), period=period)
        archive.add(1, sales.observation(catalog))
    archive.save({})

    past = past_demand.PastDemand.of_archive(archive, catalog)
    assert past.rates.where(sku="lotion")["rate"].item() == 30
    assert past.first_sale(skus=["lotion"]) == 0
