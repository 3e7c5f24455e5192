"""A network that is too large for one batch gets the results that it would from one."""

import numpy as np
import polars as pl
import pytest

from assortment.networks import TITLES, newsstands, past_demand_of
from kit import START, report
from shelfcast.assortment import advice, past_demand
from shelfcast.assortment.advice import places_for, titles_to_withdraw, untried_titles
from shelfcast.assortment.clustering import find_clusters, recut
from shelfcast.assortment.past_demand import PastDemand
from shelfcast.contracts.events import Product, SalePoint
from shelfcast.engine.catalog import Catalog
from shelfcast.history.archive import Archive
from shelfcast.launch.sale_points import sale_point_launch
from shelfcast.launch.suggestion import suggest_analogues
from shelfcast.launch.without_analogues import launch_without_analogues
from shelfcast.settings import Settings


def uneven_newsstands():
    """One of each taste lacks a title, one had another long ago, and one has a dead title."""
    demand = newsstands(20)
    for kind, sku in (("bank", "economy"), ("school", "children"), ("stadium", "sport")):
        del demand[f"{kind}-0", "sport-2" if kind == "bank" else "economy-2"]
        demand[f"{kind}-1", f"{sku}-1"] = [40] * 5
        demand[f"{kind}-2", f"{sku}-2"] = [0] * 20
    return demand


def every_study():
    past = past_demand_of(uneven_newsstands(), TITLES)
    clusters = recut(find_clusters(past, by_share=True), count=3)
    new = Product(sku="goal", family="press", content="sport")
    return {
        "clusters": [clusters],
        "place": places_for("goal", past, clusters, "sport", most=3),
        "try": untried_titles(past, clusters),
        "withdraw": titles_to_withdraw(past, clusters, most=2),
        "withdraw at one": titles_to_withdraw(past, clusters, "bank-2"),
        "analogues": suggest_analogues(new, past),
        "product": launch_without_analogues(TITLES[1], ["bank-0"], past).lines,
        "sale point": sale_point_launch(
            SalePoint(sale_point="new", like=["bank-0", "bank-3", "school-3"]), past
        ).lines,
    }


def test_each_study_comes_to_the_same(monkeypatch):
    at_once = every_study()
    assert all(at_once.values())
    monkeypatch.setattr(past_demand, "_LINES_AT_ONCE", 250)
    assert every_study() == at_once


def test_the_best_titles_to_try_are_found_behind_those_that_were_once_carried(monkeypatch):
    past = past_demand_of(uneven_newsstands(), TITLES)
    clusters = recut(find_clusters(past, by_share=True), count=3)
    everything = untried_titles(past, clusters)
    assert sorted(each.sale_point for each in everything) == ["bank-0", "school-0", "stadium-0"]
    monkeypatch.setattr(advice, "_CANDIDATES_AT_FIRST", 1)
    for most in (1, 2, 5):
        assert untried_titles(past, clusters, most=most) == everything[:most]


@pytest.mark.parametrize("lines_at_once", [20, 1000])
def test_the_archive_gives_each_sale_points_latest_revision(tmp_path, monkeypatch, lines_at_once):
    monkeypatch.setattr(past_demand, "_LINES_AT_ONCE", lines_at_once)
    catalog = Catalog(Settings(data_dir=tmp_path))
    archive = Archive(catalog.settings, "origin")
    for day in range(3):
        for number in range(1, 13):
            sold = {"bread": number, "typo": 9} if day == 0 else {"bread": number}
            archive.add(1, report(f"shop-{number:02}", day, sold=sold).observation(catalog))
        archive.save({})
    for number in range(1, 13):
        archive.add(
            2, report(f"shop-{number:02}", 0, sold={"bread": 4 * number}).observation(catalog)
        )
        if number == 6:
            archive.save({})  # the other revisions are still in memory

    past = PastDemand.of_archive(archive, catalog)
    rates = past.rates.where(pl.col("rate") > 0)
    assert set(rates["sku"]) == {"bread"}
    assert rates["rate"].to_list() == pytest.approx(2 * np.arange(1, 13))
    assert (len(list(past.rates)) > 1) == (lines_at_once == 20)
    assert past.first_sale(skus=["bread"]) == START
