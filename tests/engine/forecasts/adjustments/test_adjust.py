"""Stated promotions, and several offers at once."""

import numpy as np
import pytest

from engine.planning import forecast_query
from kit import EngineBench, day
from shelfcast.contracts.events import Campaign, Driver, Product
from shelfcast.contracts.planning import Promotion


def test_a_promotion_with_its_own_index_lifts_the_forecast_and_not_the_level(bench):
    usual = bench.mean(14)
    offer = Campaign(id="c", skus=["bread"], first=day(14), last=day(34), promotion="bogof")
    bench.announce(offer, Promotion(name="bogof", index=50))
    assert bench.mean(14) == pytest.approx(1.5 * usual, abs=0.01)
    bench.sell(range(14, 35), bread=60, cake=10)
    assert bench.mean(35) == pytest.approx(usual, rel=0.02)


def test_a_new_promotion_is_neutral_and_reported_until_it_is_linked_to_a_known_one():
    bench = EngineBench(model="dlm", refit_every=28)
    random = np.random.default_rng(4)
    for offset in range(112):
        if promoted := offset % 5 == 0:
            when = {"first": day(offset), "last": day(offset)}
            bench.announce(Campaign(id=str(offset), skus=["bread"], promotion="half", **when))
        bench.sell([offset], bread=random.poisson(80 if promoted else 40))
    bench.announce(
        Campaign(id="new", skus=["bread"], promotion="bogof", first=day(112), last=day(112))
    )
    assert bench.mean(112) == pytest.approx(40, rel=0.2)
    assert "bogof" in bench.engine.notices[-1].cause
    bench.announce(Promotion(name="bogof", like="half"))
    assert bench.mean(112) == pytest.approx(80, rel=0.2)


def test_an_index_number_raises_the_logarithm_and_not_the_level():
    bench = EngineBench(model="median")
    bench.sell(range(14), bread=100, cake=1)
    offer = Campaign(id="c", skus=["bread", "cake"], first=day(14), last=day(34), promotion="new")
    bench.announce(offer, Promotion(name="new", index_number=50))
    # (ln 1000 / ln 100 - 1) x 100 is 50. A small seller rises as 2 does, by 2 ^ 1.5 / 2.
    assert [bench.mean(14), bench.mean(14, "cake")] == pytest.approx([1000, 1.414], abs=0.01)
    bench.sell(range(14, 35), bread=1000, cake=1.414)
    assert [bench.mean(35), bench.mean(35, "cake")] == pytest.approx([100, 1], abs=0.01)


def test_a_promotion_states_its_effect_in_one_way():
    with pytest.raises(ValueError, match="`index` and `index_number` contradict each other"):
        Promotion(name="new", index=50, index_number=5)


def offers_on(first, last, **terms_by_offer):
    when = {"skus": ["bread"], "first": day(first), "last": day(last)}
    return [
        Campaign(id=name, offer=name, **when, **terms) for name, terms in terms_by_offer.items()
    ]


def test_two_identical_offers_share_the_demand_of_one():
    bench = EngineBench(model="median")
    bench.sell(range(14), bread=2063)
    bench.announce(*offers_on(14, 34, left={}, right={}))
    answer = forecast_query(bench, 13).forecasts("bread")[str(day(14))]
    assert [answer[name] for name in ("mean", "offer left", "offer right")] == [
        2063,
        1031.5,
        1031.5,
    ]
    bench.sell(range(14, 35), bread=2063)
    assert bench.mean(35) == 2063


@pytest.mark.parametrize("single", [{}, {"promotion": "plain", "price": 1.5}])
def test_unlike_offers_share_what_the_best_would_sell_and_are_priced(single):
    bench = EngineBench(model="median")
    bench.sell(range(14), bread=40)
    bench.announce(
        Product(sku="bread", price=3, cost=1),
        Promotion(name="2 for 1", index=200),
        *offers_on(14, 14, twin={"promotion": "2 for 1", "price": 2}, single=single),
        Driver(name="representatives", period=day(14), value=200),
    )
    # Alone they would sell 120 and 40, so they take three quarters and a quarter of 120.
    answer = forecast_query(bench, 13).forecasts("bread")[str(day(14))]
    names = "mean", "offer twin", "offer single", "per representative", "cost", "gross profit"
    profit = 90 * 2 + 30 * single.get("price", 3) - 120
    assert [answer[name] for name in names] == pytest.approx([120, 90, 30, 0.6, 120, profit])
