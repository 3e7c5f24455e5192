"""Measures a backtest's forecasts by how far ahead they were made, and their totals."""

from math import ceil

import polars as pl

from shelfcast.backtest.result_tables import KEYS
from shelfcast.backtest.run import BacktestResults
from shelfcast.backtest.scores import ForecastScore, known_demand, score_forecast
from shelfcast.history.row_blocks import with_names_as_text
from shelfcast.history.sales_history import SERIES

_MOST_SCORES = 14  # a longer horizon is scored in groups of neighbouring distances


def distance_scores(results: BacktestResults) -> list[ForecastScore]:
    """A score for each distance that had any demand. The origin itself is at distance 1."""
    rows = results.ahead.join(known_demand(results), on=KEYS, maintain_order="left")
    distance = pl.col("period") - pl.col("origin") + 1
    group_size = ceil(results.horizon / _MOST_SCORES)
    scores = []
    for nearest in range(1, results.horizon + 1, group_size):
        farthest = min(nearest + group_size - 1, results.horizon)
        group = rows.filter(distance.is_between(nearest, farthest))
        if group["demand"].sum():
            label = str(nearest) if nearest == farthest else f"{nearest} to {farthest}"
            scores.append(score_forecast(label, group))
    return scores


def total_score(results: BacktestResults) -> ForecastScore | None:
    """Scores the totals whose demand is known in every period. It is None if those had none."""
    keys = ["origin", *SERIES]
    demand = (
        _demand_in_every_period(results)
        .group_by(keys)
        .agg(pl.sum("demand"), is_known=pl.col("demand").is_not_null().all())
        .filter("is_known")
    )
    rows = results.totals.join(demand, on=keys, maintain_order="left")
    return score_forecast(f"total of {results.horizon}", rows) if rows["demand"].sum() else None


def _demand_in_every_period(results: BacktestResults) -> pl.DataFrame:
    """The demand for each row of `ahead`, or null where it is unknown.

    A series with no row in the file sold nothing if its sale point traded, or was expected to
    be shut. Otherwise a till export, or a shop that shuts on Sundays, would have no known total.
    """
    history = results.history
    known = known_demand(results)
    trading = known.select("period", "sale_point", traded=True).unique()
    stated = with_names_as_text(results.tried.rows.select(KEYS))
    stated = stated.join(known, on=KEYS, how="left").with_columns(has_row=True)
    has_no_row = pl.col("has_row").is_null()
    traded = pl.col("traded").fill_null(False)
    shut = (pl.col("mean") == 0).all().over("origin", "period", "sale_point")
    sold_nothing = has_no_row & (traded | shut) & (pl.col("period") <= history.last)
    return (
        results.ahead.select("origin", *KEYS, "mean")
        .join(stated, on=KEYS, how="left")
        .join(trading, on=["period", "sale_point"], how="left")
        .with_columns(demand=pl.when(sold_nothing).then(0).otherwise("demand"))
    )
