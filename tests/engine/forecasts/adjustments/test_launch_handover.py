"""New products and sale points, before they have sales to go by."""

import pytest

from kit import EngineBench, day, report
from shelfcast.contracts.events import Product
from shelfcast.contracts.launches import Launch, LaunchLine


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
