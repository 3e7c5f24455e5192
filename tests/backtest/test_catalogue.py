"""From a catalogue seller's file to a campaign's estimate and profit."""

from datetime import date

import polars as pl
import pytest

from shelfcast import ShelfcastError, Spelling, plan
from shelfcast.contracts.events import Campaign
from shelfcast.history.loading import load_history
from shelfcast.settings import Settings


def catalogue(**coming):
    """The paper's 10,067 units and 93,000 representatives through 2002, and then two plans."""
    usual = {"sku": "63663", "representatives": 93_000, "full_price": 1390.0, "cost": 500.0}
    rows = [usual | {"year": 2002, "campaign": n, "quantity": 10_067} for n in range(1, 19)]
    rows.append(usual | {"year": 2003, "campaign": 1, "cost": 600.0} | coming)
    rows.append(usual | {"year": 2003, "campaign": 2, "cost": 700.0})
    return pl.DataFrame(rows)


def test_the_coming_campaign_is_valued_at_its_own_price_and_cost():
    planned = plan(catalogue(price=1000.0), model="median", profit=True, horizon=2)
    assert planned.campaign == "2003/01"
    on_offer, following = planned.profit.rows(named=True)
    assert (on_offer["year"], on_offer["campaign"], following["campaign"]) == (2003, 1, 2)
    assert on_offer["mean"] == 10_067
    assert on_offer["per_representative"] == 0.108247
    assert on_offer["revenue"] == pytest.approx(10_067_000)
    assert on_offer["cost"] == pytest.approx(6_040_200)
    assert on_offer["gross_profit"] == pytest.approx(4_026_800)
    assert following["revenue"] == pytest.approx(13_993_130)


def test_a_later_campaign_with_two_offers_sells_each_at_its_own_price():
    days = {"first": date(2003, 1, 21), "last": date(2003, 2, 9)}
    offers = [
        Campaign(id=name, offer=name, skus=["63663"], price=price, **days)
        for name, price in (("single", 1200), ("twin", 800))
    ]
    history = catalogue().drop("full_price")
    planned = plan(history, model="median", profit=True, events=offers, day=days["first"])
    (line,) = planned.profit.rows(named=True)
    assert (line["campaign"], line["mean"]) == (2, 10_067)
    assert line["revenue"] == pytest.approx(10_067 * (1200 + 800) / 2)


def test_a_sku_with_no_cost_has_revenue_and_is_named():
    planned = plan(catalogue().drop("cost"), model="median", profit=True)
    assert planned.profit.select("revenue", "gross_profit").rows() == [(13_993_130, None)]
    assert any('no cost, and so no profit: "63663"' in note for note in planned.notes)


def test_orders_name_the_campaign_of_their_delivery():
    orders = plan(catalogue(), model="median", lead_time=2).orders
    assert orders.columns == ["date", "sale_point", "sku", "quantity", "year", "campaign"]
    assert orders.select("year", "campaign").rows() == [(2003, 3)]


def test_a_stack_of_campaigns_takes_the_file_by_its_own_calendar():
    stack = Settings(period="campaign", campaigns_per_year=19)
    history = load_history(catalogue(), Spelling(), stack, calendar_is_fixed=True).history
    assert (history.first, history.last) == (2002 * 19, 2003 * 19 + 1)


def test_another_period_is_refused_with_the_settings_to_use():
    with pytest.raises(ShelfcastError, match=r"period is a day.* SHELFCAST_CAMPAIGNS_PER_YEAR=18"):
        load_history(catalogue(), Spelling(), Settings(), calendar_is_fixed=True)
    with pytest.raises(ShelfcastError, match="goes by campaign, but the period is a month"):
        plan(catalogue(), period="month")
    with pytest.raises(ShelfcastError, match="not both"):
        plan(catalogue(), campaigns_per_year=18, campaign_starts="2002-01-01,2002-01-22")


def test_dated_campaigns_that_equal_parts_would_join_are_pointed_out():
    days = [date(2026, 1, 1), date(2026, 1, 15), date(2026, 2, 5)]
    frame = pl.DataFrame({"date": days, "sku": "a", "quantity": 1})
    settings = Settings(period="campaign", campaigns_per_year=18)
    assert "fall in one campaign" in load_history(frame, Spelling(), settings).notes[-1]


def test_a_campaign_with_no_price_index_is_planned_at_the_latest_one():
    prices = [4.0, 5.0, 8.0] * 6
    rows = {"year": 2002, "campaign": range(1, 19), "sku": "a", "price": prices, "inflation": 120}
    history = pl.DataFrame(rows).with_columns(quantity=40_000 / pl.col("price"))
    coming = pl.DataFrame({"year": 2003, "campaign": 1, "sku": "a", "price": 5.0})
    planned = plan(pl.concat([history, coming], how="diagonal_relaxed"), model="boada")
    assert planned.forecasts["q50"].item() == pytest.approx(40_000 / 5, rel=0.01)


def test_the_full_price_is_back_in_a_campaign_that_has_no_plan():
    on_offer_all_year = catalogue().head(18).with_columns(price=990.0)
    planned = plan(on_offer_all_year, model="median", profit=True)
    assert planned.profit["revenue"].item() == pytest.approx(10_067 * 1390)
