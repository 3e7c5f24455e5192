"""Forecasts one analogue's ordinary demand at each sale point, period by period."""

from collections.abc import Sequence
from dataclasses import dataclass
from math import tau

import numpy as np
import polars as pl

from shelfcast.arrays import Floats
from shelfcast.assortment.past_demand import RECENT
from shelfcast.contracts.events import Product
from shelfcast.contracts.launches import OfferLifts
from shelfcast.contracts.periods import Calendar
from shelfcast.launch.neural_net import (
    FEWEST_ROWS,
    R2_FLOOR,
    NeuralNet,
    best_neural_net,
    within_fences,
)
from shelfcast.launch.offer_lifts import offer_lifts
from shelfcast.launch.offers import OPENING, lifted
from shelfcast.lookups import looked_up

_MARKET_INPUTS = ["by_channel", "by_city", "price", "promoted"]

_MARKET = ["channel", "city"]
_LIKE_ITS_MONTH = 2  # times the median
_SMALL = 0.1  # units; keeps the ratio of two forecasts of next to nothing near 1


@dataclass(frozen=True)
class AnalogueForecast:
    """What an analogue would sell with no offer in the periods to come.

    `product_launch` gets one for each analogue, and averages them with their similarity factors.
    """

    opening: Floats  # demand by [period, sale point], in the opening periods
    totals: Floats  # demand by period over all sale points, in all the periods
    lifts: OfferLifts  # what offers would add
    neural_net: NeuralNet | None  # None if none fitted well, and the analogue's level was used
    note: str  # tells the planner which it was


def forecast_analogue(
    sku: str,
    sale_points: pl.DataFrame,
    history: pl.DataFrame,
    product: Product,
    coming: range,
    calendar: Calendar,
) -> AnalogueForecast:
    """Forecast the analogue's recent level without offers, moved as a neural net expects it to.

    The net forecasts a market, which is a channel in a city. Its forecast counts relative to its
    own for the recent periods, because a net that learns logarithms runs low. If no net fits well,
    the level stays. A cost reduction is its analogue at the new `product`'s price. Any other
    product's price is not comparable. The frames have these columns:

    - sale_points: `sale_point`, `channel`, `city`, `size`, and the analogue's `rate` where sold.
    - history: its `demand`, offers, `full_price` and `recent`, by `period` and `sale_point`.
    """
    price = product.price if product.launch == "cost-reduction" else None
    # Without a full price, the forecaster cannot tell a discount. The lifts then stand for it.
    lifts = offer_lifts(history, RECENT[calendar.kind], with_prices=bool(product.price))
    sale_points = _with_levels(sale_points)
    history = history.join(sale_points, on="sale_point", maintain_order="left")
    markets = _markets(history, calendar)
    kept = _without_outliers(markets)
    neural_net = best_neural_net(_inputs(kept), kept["demand"].to_numpy())

    recent = history.filter("recent", pl.col("level") > 0)
    recent_lift = np.average(lifted(recent, lifts), weights=recent["level"]) if len(recent) else 1
    level = sale_points["level"].to_numpy() / recent_lift
    full_price = recent.select(pl.median("full_price")).item()
    opening = OPENING[calendar.kind]
    if neural_net is None or recent.is_empty():
        for_price = (price / full_price) ** lifts.elasticity if price and full_price else 1
        cause = f"no network reached R² {R2_FLOOR}"
        if len(kept) < FEWEST_ROWS:
            cause = "too little history for a network"
        note = f"{sku}: {cause}, so its ordinary level is used."
        demand = level * for_price
        totals = np.full(len(coming), demand.sum())
        return AnalogueForecast(np.tile(demand, (opening, 1)), totals, lifts, None, note)

    places = sale_points.select("by_channel", "by_city")
    distinct, market = np.unique(places.to_numpy(), axis=0, return_inverse=True)

    def by_market(periods: Sequence[int], price: float | None) -> Floats:
        rows = pl.DataFrame({"period": periods}).join(
            pl.DataFrame(distinct, places.columns, orient="row"),
            how="cross",
            maintain_order="left_right",
        )
        rows = rows.with_columns(price=pl.lit(price, pl.Float64), promoted=0)
        asked = _inputs(_in_known_season(_dated(rows, calendar), kept))
        return neural_net.predict(asked).reshape(len(periods), -1)

    lately = by_market(recent["period"].unique().sort().to_list(), full_price).mean(axis=0)
    change = (by_market(coming, price or full_price) + _SMALL) / (lately + _SMALL)
    note = (
        f"{sku}: a network of size {neural_net.hidden}, with R² {neural_net.r2:.2f}, "
        f"from {len(kept)} rows (outliers dropped: {len(markets) - len(kept)})."
    )
    market = market.ravel()
    totals = (change * np.bincount(market, weights=level)).sum(axis=1)
    return AnalogueForecast(level * change[:opening, market], totals, lifts, neural_net, note)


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


def _without_outliers(markets: pl.DataFrame) -> pl.DataFrame:
    """A row that is like the rest of its month is a season, however far it lies from the others."""
    if markets.is_empty():
        return markets
    month = *_MARKET, "month"
    ratio = pl.col("demand") / pl.quantile("demand", 0.5, "lower").over(month)
    is_season = ratio.is_between(1 / _LIKE_ITS_MONTH, _LIKE_ITS_MONTH) & (pl.len().over(month) > 1)
    return markets.filter(is_season | pl.Series(within_fences(markets["demand"].to_numpy())))


def _dated(rows: pl.DataFrame, calendar: Calendar) -> pl.DataFrame:
    starts = {period: calendar.start(period) for period in rows["period"].unique()}
    day = looked_up(pl.col("period"), starts, pl.Date)
    return rows.with_columns(year=day.dt.year(), month=day.dt.month())


def _in_known_season(rows: pl.DataFrame, learned: pl.DataFrame) -> pl.DataFrame:
    """A month that the net has never seen is taken as the latest that it has."""
    is_known = pl.col("month").is_in(learned["month"].unique().to_list())
    return rows.with_columns(
        pl.when(is_known).then(name).otherwise(learned[name][-1]) for name in ("year", "month")
    )


def _inputs(rows: pl.DataFrame) -> Floats:
    """The month is a point on a circle, so that December lies next to January."""
    price = pl.col("price").fill_null(pl.mean("price")).fill_null(0)
    angle = pl.col("month") * tau / 12
    inputs = rows.with_columns(price).select(
        "year", *_MARKET_INPUTS, sine=angle.sin(), cosine=angle.cos()
    )
    return inputs.cast(pl.Float64).to_numpy()
