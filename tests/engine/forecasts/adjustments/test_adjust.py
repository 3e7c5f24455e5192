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


def test_several_offers_add_up_and_are_priced(bench):
    usual = bench.mean(14)
    when = {"skus": ["bread"], "first": day(14), "last": day(14)}
    bench.announce(
        Product(sku="bread", price=3, cost=1),
        Campaign(id="1", offer="single", **when),
        Campaign(id="2", offer="twin", price=2, **when),
        Driver(name="representatives", period=day(14), value=200),
    )
    assert bench.mean(14) == pytest.approx(2 * usual, abs=0.01)
    answer = forecast_query(bench, 13).forecasts("bread")[str(day(14))]
    figures = [
        answer[name] for name in ("offer twin", "per representative", "cost", "gross profit")
    ]
    assert figures == pytest.approx([usual, usual / 100, 2 * usual, 3 * usual], rel=1e-3)
