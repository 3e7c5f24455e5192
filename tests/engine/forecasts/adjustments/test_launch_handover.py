"""New products and sale points, before they have sales to go by."""

from math import exp

import pytest

from kit import EngineBench, day, report
from shelfcast.contracts.events import Campaign, Product
from shelfcast.contracts.launches import Launch, LaunchLine, OfferLifts
from shelfcast.contracts.planning import Promotion


@pytest.mark.parametrize("model", ["combined", "dlm", "median"])
def test_real_sales_take_over_smoothly_from_an_expected_mean(model):
    bench = EngineBench(model=model)
    bench.sell(range(14), bread=40)
    bench.announce(Product(sku="new", sale_points=["shop"], expected_mean=100))
    bench.sell(range(14, 44), bread=40, new=20)
    means = [bench.mean(offset, "new") for offset in (14, 15, 18, 25, 44)]
    assert means == sorted(means, reverse=True)
    assert (means[0], means[-1]) == pytest.approx((100, 20), rel=0.12)
    assert 50 < means[1] < 90


def test_a_new_sale_point_starts_from_its_launch():
    bench = EngineBench(policy="median")
    bench.announce(Launch(sale_point="new", period=day(0), lines=[LaunchLine("bread", "new", 30)]))
    bench.report(report("new", 0, "silent"))
    assert bench.orders["new", 1] == {"bread": 30}


def launched(model, **launch):
    bench = EngineBench(model=model, horizon=4)
    bench.sell(range(14), bread=40)
    line = LaunchLine("new", "shop", 100, launch.pop("weekdays", None))
    product = Product(sku="new", family="novel", price=4, sale_points=["shop"])
    bench.announce(product)
    bench.announce(Launch(sku="new", period=day(14), lines=[line], **launch))
    return bench


@pytest.mark.parametrize("model", ["combined", "dlm", "median"])
def test_a_launch_follows_its_curve_and_weekdays_and_then_the_curves_last_value(model):
    bench = launched(model, curve=[0.5, 1, 2], weekdays=[1, 0.8, 1, 1.5, 1, 1, 0.7])
    assert [bench.mean(offset, "new") for offset in range(14, 18)] == [50, 80, 200, 300]


@pytest.mark.parametrize("model", ["combined", "dlm", "median"])
@pytest.mark.parametrize(
    ("terms", "factor"),
    [
        ({"promotion": "deal"}, 2 * 1.25),
        ({"promotion": "deal", "exposure": "front", "price": 2}, 2 * 1.5 * 4),
        ({"price": 5}, 0.64),
        ({"promotion": "stated"}, 3),
    ],
)
def test_an_offer_that_is_announced_later_lifts_the_launch_and_its_order(model, terms, factor):
    lifts = OfferLifts(promotion=2, exposure=1.5, elasticity=-2, usual_discount=1.25)
    bench = launched(model, curve=[1], lifts=lifts)
    usual_order = bench.order(14, "new")
    offer = Campaign(id="c", skus=["new"], first=day(14), last=day(14), **terms)
    bench.announce(offer, Promotion(name="stated", index=200))
    assert [bench.mean(14, "new"), bench.mean(15, "new")] == pytest.approx([100 * factor, 100])
    assert bench.order(14, "new") == pytest.approx(min(usual_order * factor, 505), rel=0.05)


def test_after_a_week_the_curve_has_its_share_of_the_forecast():
    bench = launched("median", curve=[1] * 7 + [3], spread=0.2)
    bench.sell(range(14, 21), bread=40, new=60)
    k = (1 / 300 + 0.1) / (exp(0.2**2) - 1)
    weight = k / (k + 7) * (1 - 7 / 28)
    assert bench.mean(21, "new") == pytest.approx(60 + weight * (300 - 60), abs=0.01)
