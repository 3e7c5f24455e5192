"""The default policy, through the engine."""

import numpy as np
import pytest

from kit import EngineBench
from shelfcast.contracts.events import Depot, Product, SalePoint


def noisy(*events, **settings):
    bench = EngineBench(*events, **settings)
    random = np.random.default_rng(0)
    for offset in range(56):
        bench.sell([offset], bread=random.poisson(100))
    return bench


@pytest.mark.parametrize(
    ("events", "settings", "quantile"),
    [
        ([], {"service_level": 0.9}, 5),
        ([], {"margin": 3, "return_cost": 7}, 2),
        ([Product(sku="bread", price=10, cost=3)], {}, 4),
        ([Depot(depot="main", service_level=0.1)], {"service_level": 0.9}, 1),
        (
            [
                SalePoint(sale_point="shop", service_level=0.5),
                Depot(depot="main", service_level=0.1),
            ],
            {},
            3,
        ),
        (
            [
                Product(sku="bread", service_level=0.7),
                SalePoint(sale_point="shop", target_returns=0.01),
            ],
            {},
            4,
        ),
    ],
)
def test_the_newsvendor_orders_the_quantile_that_the_nearest_terms_state(
    events, settings, quantile
):
    bench = noisy(*events, **settings)
    assert len(set(bench.forecasts["shop", 56]["bread"][1:])) == 5
    assert bench.order(56) == bench.forecasts["shop", 56]["bread"][quantile]
