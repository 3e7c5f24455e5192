"""Measures how good a backtest's forecasts and orders were, beside simple methods."""

from dataclasses import dataclass

import polars as pl

from shelfcast.backtest.result_tables import KEYS, QUANTILES
from shelfcast.backtest.run import BacktestResults
from shelfcast.history.row_blocks import blocks_by, with_names_as_text
from shelfcast.history.sales_history import SERIES, SalesHistory

_LIKE_PERIODS = 12


@dataclass(frozen=True)
class ForecastScore:
    """How far one method's forecasts were from demand, over all tried periods and series.

    Loss, WAPE and bias are shares of total demand. MAPE is the mean over the rows that had any
    demand. WAPE and MAPE score the median, and bias scores the mean.
    """

    method: str
    loss: float  # twice the mean pinball loss over the published levels
    wape: float
    mape: float
    bias: float
    coverage: float | None  # of q10 to q90, ends included; None for a point forecast


@dataclass(frozen=True)
class OrderScore:
    """What one ordering policy, at one setting, returned and missed over the tried periods."""

    policy: str
    setting: str
    returns: float  # returned / delivered
    missed: float  # unserved / demand


def known_demand(results: BacktestResults) -> pl.DataFrame:
    """The tried rows whose demand is known: not blank, and not hidden by a sell-out."""
    return _known_demand(results.tried, results.catalog.skus_that_keep)


def _known_demand(history: SalesHistory, skus_that_keep: set[str]) -> pl.DataFrame:
    keeps = pl.col("sku").is_in(skus_that_keep)
    hidden = pl.any_horizontal(
        history.column("sold_out").cast(float) > 0,
        history.column("stock") == 0,
        (history.sales() >= history.column("delivered")) & ~keeps,
    )
    is_hidden = history.rows.select(hidden.fill_null(False) & ~history.is_exact()).to_series()
    return stated_demand(history).filter(~is_hidden).drop_nulls()


def demand_and_forecasts(results: BacktestResults) -> pl.DataFrame:
    """Demand beside its forecast. A row that got none counts as a forecast of 0."""
    return known_demand(results).join(results.forecasts, on=KEYS, how="left").fill_null(0)


def forecast_scores(results: BacktestResults, model: str) -> list[ForecastScore]:
    """The model's score, and then those of methods that anyone could run in a spreadsheet."""
    ours = demand_and_forecasts(results)
    if not ours["demand"].sum():
        return []
    scores = [score_forecast(model, ours)]
    history = results.history
    methods = _simple_methods(history.calendar.slots)
    tried: dict[str, list[pl.DataFrame]] = {method: [] for method in methods}
    for rows in blocks_by(history.rows, "sku"):
        known = _known_demand(history.with_rows(rows), results.catalog.skus_that_keep)
        known = known.filter(_bears_on_tried_periods(results.first, history.calendar.slots))
        for method, columns in methods.items():
            forecasts = known.with_columns(**columns).filter(pl.col("period") >= results.first)
            tried[method].append(forecasts.drop(KEYS).fill_null(0))
    return scores + [score_forecast(method, pl.concat(own)) for method, own in tried.items()]


def score_forecast(method: str, rows: pl.DataFrame) -> ForecastScore:
    """Scores rows that have `demand`, `mean` and each of QUANTILES. Some must have demand."""
    demand = pl.col("demand")
    errors = {level: demand - pl.col(name) for name, level in QUANTILES.items()}
    pinball = pl.mean_horizontal(e * (level - (e < 0)) for level, e in errors.items())
    loss, wape, mape, bias, coverage, is_point = rows.select(
        loss=2 * pinball.sum() / demand.sum(),
        wape=errors[0.5].abs().sum() / demand.sum(),
        mape=(errors[0.5].abs() / demand).filter(demand > 0).mean(),
        bias=pl.sum("mean") / demand.sum() - 1,
        coverage=demand.is_between("q10", "q90").mean(),
        is_point=(pl.col("q10") == pl.col("q90")).all(),
    ).row(0)
    return ForecastScore(method, loss, wape, mape, bias, None if is_point else coverage)


def score_orders(
    results: BacktestResults, policy: str, setting: str, orders: pl.DataFrame
) -> OrderScore:
    """What these orders would have returned and missed, were the file's figures the demand."""
    tried = stated_demand(results.tried)
    traded = tried.select("period", "sale_point").unique()
    rows = (
        tried.with_columns(blank=pl.col("demand").is_null())
        .join(orders.join(traded, on=traded.columns), on=KEYS, how="full", coalesce=True)
        .filter(~pl.col("blank").fill_null(False))
        .fill_null(0)
    )
    sold, delivered, wanted = rows.select(
        pl.min_horizontal("demand", "quantity").sum().alias("sold"), pl.sum("quantity", "demand")
    ).row(0)
    returns = 1 - sold / delivered if delivered else 0.0
    missed = 1 - sold / wanted if wanted else 0.0
    return OrderScore(policy, setting, returns, missed)


def quantile_order_scores(results: BacktestResults) -> list[OrderScore]:
    """The trade-off that the backtest's own forecasts offered: each quantile in turn, ordered."""
    return [
        score_orders(results, "quantile", name, results.forecasts.select(*KEYS, quantity=name))
        for name in QUANTILES
    ]


def stated_demand(history: SalesHistory) -> pl.DataFrame:
    """Every row's sales and unmet demand, whether or not it sold out. Null where blank."""
    unmet = pl.col("unmet").fill_null(0) if "unmet" in history.rows else 0
    return with_names_as_text(history.rows.select(*KEYS, demand=history.sales().clip(0) + unmet))


def _bears_on_tried_periods(first: int, slots: int) -> pl.Expr:
    """Whether a row is tried, or is among the last like periods before the `first` that is."""
    is_earlier = pl.col("period") < first
    from_the_end = is_earlier.cum_sum(reverse=True).over(*SERIES, pl.col("period") % slots)
    return from_the_end <= _LIKE_PERIODS


def _simple_methods(slots: int) -> dict[str, dict[str, pl.Expr]]:
    """Each method's forecast columns, from earlier demand in like periods, such as Mondays."""
    like = [*SERIES, pl.col("period") % slots]
    before = pl.col("demand").shift()
    window = {"window_size": _LIKE_PERIODS, "min_samples": 1}
    return {
        f"quantiles of {_LIKE_PERIODS} like periods": {
            "mean": before.rolling_mean(**window).over(like),  # type: ignore[arg-type]
            **{
                name: before.rolling_quantile(level, "linear", **window).over(like)  # type: ignore[arg-type]
                for name, level in QUANTILES.items()
            },
        },
        "last like period": dict.fromkeys(["mean", *QUANTILES], before.over(like)),
    }
