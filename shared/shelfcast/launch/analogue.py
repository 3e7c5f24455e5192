"""Forecasts one analogue at each sale point, with and without the new product's offers."""

from dataclasses import dataclass

import polars as pl

from shelfcast.arrays import Floats
from shelfcast.contracts.periods import Calendar
from shelfcast.launch.neural_net import (
    FEWEST_ROWS,
    R2_FLOOR,
    NeuralNet,
    best_neural_net,
    within_fences,
)

_MARKET_INPUTS = ["by_channel", "by_city", "price", "promoted"]
INPUTS = ["year", "month", *_MARKET_INPUTS]

_MARKET = ["channel", "city"]
_LIFT_PRIOR = 4  # as if so many more promoted rows had shown no lift


@dataclass(frozen=True)
class AnalogueForecast:
    """What an analogue would sell in the new product's opening periods.

    `product_launch` gets one for each analogue, and averages them with their similarity factors.
    Both arrays are by [opening period, sale point].
    """

    ordinary: Floats  # with no offer
    planned: Floats  # with the offers that are planned for the new product
    neural_net: NeuralNet | None  # None if none fitted well, and the analogue's level was used
    note: str  # tells the planner which it was


def forecast_analogue(
    sku: str,
    sale_points: pl.DataFrame,
    history: pl.DataFrame,
    plan: pl.DataFrame,
    calendar: Calendar,
) -> AnalogueForecast:
    """Forecast by a neural net if one fits well, and otherwise by the analogue's ordinary level.

    The net forecasts a market, which is a channel in a city. Each sale point's recent sales give
    its part of that. The frames have these columns:

    - sale_points: `sale_point`, `channel`, `city`, `size`, and the analogue's `rate` where sold.
    - history: its `demand`, `price`, `promoted` and `recent`, by `period` and `sale_point`.
    - plan: the new product's `promoted`, `discount` and `full_price`, by `period` and then sale
      point. Where `full_price` is null, the analogue keeps its own.
    """
    sale_points = _with_levels(sale_points)
    history = history.join(sale_points, on="sale_point", maintain_order="left")
    markets = _markets(history, calendar)
    kept = markets.filter(within_fences(markets["demand"].to_numpy())) if len(markets) else markets
    neural_net = best_neural_net(_inputs(kept), kept["demand"].to_numpy())
    plan = plan.join(sale_points, on="sale_point", maintain_order="left")

    if neural_net is None:
        lift, recently_promoted = _lift(history)
        ordinary = plan["level"].to_numpy() / (1 + (lift - 1) * recently_promoted)
        planned = ordinary * (1 + (lift - 1) * plan["promoted"].to_numpy())
        cause = f"no network reached R² {R2_FLOOR}"
        if len(kept) < FEWEST_ROWS:
            cause = "too little history for a network"
        note = f"{sku}: {cause}, so its ordinary level is used."
    else:
        asked = _in_known_season(_dated(plan, calendar), kept)
        part = (plan["level"] / plan["market_level"]).fill_nan(0).to_numpy()
        without_offers = asked.with_columns(promoted=0.0, discount=0.0)
        ordinary = part * neural_net.predict(_inputs(_priced(without_offers, history)))
        planned = part * neural_net.predict(_inputs(_priced(asked, history)))
        note = (
            f"{sku}: a network of size {neural_net.hidden}, with R² {neural_net.r2:.2f}, "
            f"from {len(kept)} rows (outliers dropped: {len(markets) - len(kept)})."
        )
    shape = (-1, len(sale_points))
    return AnalogueForecast(ordinary.reshape(shape), planned.reshape(shape), neural_net, note)


def _with_levels(sale_points: pl.DataFrame) -> pl.DataFrame:
    """Add the analogue's `level` at each sale point, and its means by channel, city and market.

    Where it is not sold, its level is what sale points of that size sell of it. The means are how a
    channel and a city each become a number that the net can take.
    """
    sold = pl.col("rate").is_not_null()
    per_size = (pl.sum("rate") / pl.col("size").filter(sold).sum()).fill_nan(None)
    level = pl.coalesce(
        "rate",
        per_size.over(_MARKET) * pl.col("size"),
        per_size * pl.col("size"),
        pl.mean("rate").over(_MARKET),
        pl.mean("rate"),
    )

    def mean_over(*keys: str) -> pl.Expr:
        return pl.coalesce(pl.mean("rate").over(keys), pl.mean("level").over(keys))

    return sale_points.with_columns(level=level).with_columns(
        by_channel=mean_over("channel"), by_city=mean_over("city"), market_level=mean_over(*_MARKET)
    )


def _markets(history: pl.DataFrame, calendar: Calendar) -> pl.DataFrame:
    """Return demand per sale point and period, by market. Days are taken a week at a time."""
    age = (pl.max("period") - pl.col("period")) // calendar.slots
    scaled = pl.sum("demand") / pl.sum("level") * pl.first("market_level")
    rows = (
        history.filter(pl.col("level") > 0)
        .group_by(age.alias("age"), *_MARKET)
        .agg(pl.max("period"), pl.mean(*_MARKET_INPUTS).round(6), demand=scaled.round(6))
    )
    return _dated(rows.sort("period", *_MARKET), calendar)


def _dated(rows: pl.DataFrame, calendar: Calendar) -> pl.DataFrame:
    starts = {period: calendar.start(period) for period in rows["period"].unique()}
    day = pl.col("period").replace_strict(starts, return_dtype=pl.Date).cast(pl.Date)
    return rows.with_columns(year=day.dt.year(), month=day.dt.month())


def _in_known_season(rows: pl.DataFrame, learned: pl.DataFrame) -> pl.DataFrame:
    """A month that the net has never seen is taken as the latest that it has."""
    is_known = pl.col("month").is_in(learned["month"].unique().to_list())
    return rows.with_columns(
        pl.when(is_known).then(name).otherwise(learned[name][-1]) for name in ("year", "month")
    )


def _inputs(rows: pl.DataFrame) -> Floats:
    price = pl.col("price").fill_null(pl.mean("price")).fill_null(0)
    return rows.with_columns(price).select(INPUTS).cast(pl.Float64).to_numpy()


def _priced(plan: pl.DataFrame, history: pl.DataFrame) -> pl.DataFrame:
    """Add the `price` at which to forecast the analogue.

    A promotion that comes with no discount is taken to be priced like the analogue's own.
    """
    recent = history.filter("recent")
    plain = pl.lit(recent.filter(promoted=0)["price"].median(), pl.Float64)
    offer = pl.lit(recent.filter(promoted=1)["price"].median(), pl.Float64)
    is_unpriced = (
        (pl.col("promoted") > 0) & (pl.col("discount") == 0) & pl.col("full_price").is_null()
    )
    stated = pl.coalesce("full_price", plain, offer) * (1 - pl.col("discount"))
    return plan.with_columns(price=pl.coalesce(pl.when(is_unpriced).then(offer), stated))


def _lift(history: pl.DataFrame) -> tuple[float, float]:
    """Return promoted demand over ordinary demand, and the promoted share of recent periods."""
    history = history.filter(pl.col("level") > 0)
    index = (history["demand"] / history["level"]).to_numpy()
    promoted = history["promoted"].to_numpy() > 0
    recent = history["recent"].to_numpy()
    if not (recent.any() and index[~promoted].any()):
        return 1, 0
    lifts = index[promoted] / index[~promoted].mean()
    lift = (lifts.sum() + _LIFT_PRIOR) / (len(lifts) + _LIFT_PRIOR)
    return lift, promoted[recent].mean()
