"""How good a trial's forecasts and orders were, beside simple methods."""

from dataclasses import dataclass

import polars as pl

from shelfcast.backtest.in_process import InProcessEngine
from shelfcast.backtest.run import QUANTILES, Results, run_backtest
from shelfcast.history.sales_history import SERIES, SalesHistory
from shelfcast.settings import Settings

KEYS = ["period", *SERIES]
_LIKE_PERIODS = 12
_RULES: list[dict[str, str | float]] = [
    {"policy": policy, setting: value}
    for policy, setting, values in (
        ("median", "safety_factor", (1, 2, 3)),
        ("seasonal", "target_returns", (0.1, 0.25, 0.4)),
    )
    for value in values
]


@dataclass(frozen=True)
class Accuracy:
    """Shares of total demand, except MAPE, which is over the rows that had any."""

    method: str
    loss: float  # twice the mean pinball loss over the published levels
    wape: float
    mape: float
    bias: float
    coverage: float | None  # of q10 to q90, ends included


@dataclass(frozen=True)
class Service:
    policy: str
    setting: str
    returns: float  # returned / delivered
    missed: float  # unserved / demand


def demand(record: SalesHistory) -> pl.DataFrame:
    """The rows whose demand is known: not blank, and not hidden by a sell-out."""
    rows = record.rows
    hidden = pl.lit(False)
    if "sold_out" in rows:
        hidden |= pl.col("sold_out").fill_null(False)
    if "delivered" in rows:
        hidden |= (record.sales() >= pl.col("delivered")).fill_null(False)
    return _truth(record).filter(~rows.with_columns(hidden=hidden)["hidden"]).drop_nulls()


def judged(results: Results) -> pl.DataFrame:
    """Demand beside its forecast. A row that got none counts as a forecast of 0."""
    tried = demand(results.record).filter(pl.col("period") >= results.first)
    return tried.join(results.forecasts, on=KEYS, how="left").fill_null(0)


def accuracies(results: Results, model: str) -> list[Accuracy]:
    """The model's, and then those of methods that anyone could run in a spreadsheet."""
    ours = judged(results)
    if not ours["demand"].sum():
        return []
    like = [*SERIES, pl.col("period") % results.record.calendar.slots]
    before = pl.col("demand").shift()
    window = {"window_size": _LIKE_PERIODS, "min_samples": 1}
    simple = {
        f"quantiles of {_LIKE_PERIODS} like periods": {
            "mean": before.rolling_mean(**window).over(like),  # type: ignore[arg-type]
            **{
                name: before.rolling_quantile(level, "linear", **window).over(like)  # type: ignore[arg-type]
                for name, level in QUANTILES.items()
            },
        },
        "last like period": dict.fromkeys(["mean", *QUANTILES], before.over(like)),
    }
    known = demand(results.record)
    return [_accuracy(model, ours)] + [
        _accuracy(
            name,
            known.with_columns(**columns).filter(pl.col("period") >= results.first).fill_null(0),
        )
        for name, columns in simple.items()
    ]


def service(results: Results, policy: str, setting: str, orders: pl.DataFrame) -> Service:
    """What these orders would have returned and missed, were the file's figures the demand."""
    tried = _truth(results.record).filter(pl.col("period") >= results.first)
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
    return Service(policy, setting, returns, 1 - sold / wanted if wanted else 0.0)


def frontier(results: Results) -> list[Service]:
    """The trade-off that the trial's own forecasts offered, by ordering each quantile in turn."""
    return [
        service(results, "quantile", name, results.forecasts.select(*KEYS, quantity=name))
        for name in QUANTILES
    ]


def published_rules(results: Results, settings: Settings) -> list[Service]:
    """Closed loops of the press paper's rules, each at three settings."""
    calendar = results.record.calendar
    recent = results.record.since(results.first - 2 * settings.like_periods * calendar.slots)
    aimless = dict.fromkeys(("service_level", "target_returns", "margin", "return_cost"))
    services = []
    for rule in _RULES:
        system = InProcessEngine(settings.changed(model="median", **aimless | rule))
        orders = run_backtest(system, recent, results.first, closed_loop=True).orders
        (_, policy), (name, value) = rule.items()
        services.append(service(results, str(policy), f"{name.replace('_', ' ')} {value}", orders))
    return services


def override_errors(reviews: pl.LazyFrame) -> dict[str, tuple[float, float]]:
    """Where planners overrode: their errors and the model's, over and under, over demand."""
    rows = reviews.filter(pl.col("override").is_not_nan(), pl.col("demand").is_not_nan()).collect()
    if not (total := float(rows["demand"].sum())):
        return {}
    errors = {
        "planners": rows["override"] - rows["demand"],
        "model": rows["model"] - rows["demand"],
    }
    return {
        who: (float(error.clip(0).sum()) / total, float((-error).clip(0).sum()) / total)
        for who, error in errors.items()
    }


def _truth(record: SalesHistory) -> pl.DataFrame:
    unmet = pl.col("unmet").fill_null(0) if "unmet" in record.rows else 0
    return record.rows.select(*KEYS, demand=record.sales().clip(0) + unmet)


def _accuracy(method: str, rows: pl.DataFrame) -> Accuracy:
    y = pl.col("demand")
    errors = {level: y - pl.col(name) for name, level in QUANTILES.items()}
    pinball = pl.mean_horizontal(e * (level - (e < 0)) for level, e in errors.items())
    loss, wape, mape, bias, coverage, is_point = rows.select(
        loss=2 * pinball.sum() / y.sum(),
        wape=errors[0.5].abs().sum() / y.sum(),
        mape=(errors[0.5].abs() / y).filter(y > 0).mean(),
        bias=pl.sum("mean") / y.sum() - 1,
        coverage=y.is_between("q10", "q90").mean(),
        is_point=(pl.col("q10") == pl.col("q90")).all(),
    ).row(0)
    return Accuracy(method, loss, wape, mape, bias, None if is_point else coverage)
