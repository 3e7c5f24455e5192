"""The rows of simulated history files."""

from datetime import date

import numpy as np
import polars as pl

from shelfcast.simulator import SimulatedNetwork

END = date(2026, 3, 2)  # the day after the last of `demand_rows`

_SALE_POINTS = 100
_SKUS = 200


def random_rows(count: int) -> pl.DataFrame:
    """Quick to make, and good only for reading: the quantities follow no pattern."""
    random = np.random.default_rng(0)
    row = pl.int_range(count)
    return pl.select(
        date=pl.lit(date(2020, 1, 1)) + pl.duration(days=row // (_SALE_POINTS * _SKUS)),
        sale_point=pl.format("shop-{}", row // _SKUS % _SALE_POINTS),
        sku=pl.format("sku-{}", row % _SKUS),
        quantity=pl.Series(random.poisson(20, count)),
        price=pl.Series(random.integers(50, 2000, count) / 100),
    )


def demand_rows(network: SimulatedNetwork, days: int) -> pl.DataFrame:
    """A row for each day and series, with demand that a model can learn."""
    periods = range(END.toordinal() - days, END.toordinal())
    dates = pl.DataFrame({"date": list(map(date.fromordinal, periods))})
    sale_points = pl.DataFrame({"sale_point": network.sale_points})
    skus = pl.DataFrame({"sku": network.skus.tolist()})
    series = sale_points.join(skus, how="cross", maintain_order="left_right")
    rows = dates.join(series, how="cross", maintain_order="left_right")
    quantity = np.concatenate([network.demand(period).ravel() for period in periods])
    return rows.with_columns(quantity=quantity)
