import polars as pl
import pytest

from assortment.networks import TITLES, newsstands, past_demand_of, rows_of
from kit import day
from shelfcast.assortment.advice import places_for, titles_to_withdraw, untried_titles
from shelfcast.assortment.clustering import find_clusters, recut
from shelfcast.contracts.events import Limits, Product, SalePoint
from shelfcast.contracts.planning import Trial
from shelfcast.errors import ShelfcastError


def studied(demand, *events):
    past = past_demand_of(demand, [*TITLES, *events])
    return past, recut(find_clusters(past, by_share=True), count=3)


def series(advice):
    return [(item.sale_point, item.sku) for item in advice]


def test_a_new_title_goes_to_the_cluster_that_buys_its_class():
    advice = places_for("goal", *studied(newsstands(), Product(sku="goal", content="sport")))
    assert sorted(series(advice)) == [(f"stadium-{number}", "goal") for number in range(4)]
    assert [item.rate for item in advice] == pytest.approx([40] * 4, rel=0.1)


def test_a_class_that_never_sold_is_refused_with_those_that_did():
    with pytest.raises(ShelfcastError, match=r"'poetry'.*sport"):
        places_for("odes", *studied(newsstands()), content="poetry")


def test_a_title_is_untried_only_where_it_never_was():
    demand = newsstands(30)
    del demand["bank-0", "economy-2"]
    demand["school-0", "children-2"] = [40] * 5
    assert series(untried_titles(*studied(demand))) == [("bank-0", "economy-2")]
    assert untried_titles(*studied(demand), sale_point="bank-1") == []
    assert untried_titles(*studied(demand, Product(sku="economy-2", delisted=True))) == []


def test_a_title_that_few_in_the_cluster_sell_is_not_pressed_on_the_rest():
    assert untried_titles(*studied(newsstands() | {("bank-0", "local"): [3] * 13})) == []


def test_dead_and_lagging_titles_are_withdrawn_and_young_ones_spared():
    demand = newsstands()
    demand["bank-0", "sport-1"] = [0] * 13
    demand["stadium-1", "sport-2"] = [1] * 13
    demand["school-2", "comic"] = [None] * 9 + [0] * 4
    dead, lagging = titles_to_withdraw(*studied(demand))
    assert series([dead, lagging]) == [("bank-0", "sport-1"), ("stadium-1", "sport-2")]
    assert dead.reason == "nothing sold in 13 periods"
    assert lagging.reason.startswith("sold 13 where")


def test_a_title_that_mostly_comes_back_is_withdrawn():
    glut = (pl.col("sale_point") == "bank-2") & (pl.col("sku") == "economy-1")
    rows = rows_of(newsstands()).with_columns(
        returned=pl.when(glut).then(9 * pl.col("quantity")).otherwise(1)
    )
    rows = rows.with_columns(delivered=pl.col("quantity") + pl.col("returned"))
    (advice,) = titles_to_withdraw(*studied(rows))
    assert (advice.sale_point, advice.reason) == ("bank-2", "90% of what was delivered came back")


def test_an_unknown_sale_point_is_refused():
    with pytest.raises(ShelfcastError, match="'nowhere'"):
        untried_titles(*studied(newsstands()), sale_point="nowhere")


def test_subscribers_are_no_sign_of_what_others_would_buy():
    demand = newsstands() | {("round", "sport-1"): [50] * 13}
    demand["bank-0", "sport-1"] = [200] * 13
    demand["bank-0", "sport-2"] = [0] * 13
    limits = {"sport-1": Limits(subscribers=198), "sport-2": Limits(subscribers=1)}
    past, clusters = studied(
        demand,
        SalePoint(sale_point="round", activity="subscribers"),
        SalePoint(sale_point="bank-0", limits=limits),
    )
    cluster_of = {line.sale_point: line.cluster for line in clusters.lines}
    assert cluster_of["bank-0"] == cluster_of["bank-1"]
    assert "round" not in cluster_of
    assert not titles_to_withdraw(past, clusters, "bank-0")


def test_a_title_on_trial_is_not_advised_again():
    demand = newsstands()
    del demand["bank-0", "economy-1"], demand["bank-1", "economy-1"]
    when = {"first": day(0), "last": day(27), "author": "planner"}
    trial = Trial(sale_point="bank-0", sku="economy-1", quantity=5, **when)
    assert series(untried_titles(*studied(demand, trial))) == [("bank-1", "economy-1")]
