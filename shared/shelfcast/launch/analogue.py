"""What one analogue would sell at each sale point, with and without the new product's offers."""

from dataclasses import dataclass

import polars as pl

from shelfcast.arrays import Floats
from shelfcast.contracts.periods import Calendar
from shelfcast.launch.neural_net import FEWEST_ROWS, R2_FLOOR, NeuralNet, best_network, usual

INPUTS = ["year", "month", "by_channel", "by_city", "price", "promoted"]

_MARKET = ["channel", "city"]
_LIFT_PRIOR = 4  # rows that show no lift


@dataclass(frozen=True)
class Reading:
    """Demand by [opening period, place]: with no offer, and with those that are planned."""

    ordinary: Floats
    planned: Floats
    network: NeuralNet | None
    note: str


def read_analogue(
    sku: str, places: pl.DataFrame, past: pl.DataFrame, plan: pl.DataFrame, calendar: Calendar
) -> Reading:
    """The network speaks for a market, which is a channel in a city. Each sale point's recent
    sales give its part of that.

    places: `sale_point`, `channel`, `city`, `size`, and the analogue's `rate` where it is sold.
    past: its `demand`, `price`, `promoted` and `recent`, by `period` and `sale_point`.
    plan: the new product's `promoted`, `discount` and `full_price`, by `period` and then place.
    Where `full_price` is null, the analogue keeps its own.
    """
    places = _with_levels(places)
    past = past.join(places, on="sale_point", maintain_order="left")
    markets = _markets(past, calendar)
    kept = markets.filter(usual(markets["demand"].to_numpy())) if len(markets) else markets
    network = best_network(_inputs(kept), kept["demand"].to_numpy())
    plan = plan.join(places, on="sale_point", maintain_order="left")

    if network is None:
        lift, recently_promoted = _lift(past)
        ordinary = plan["level"].to_numpy() / (1 + (lift - 1) * recently_promoted)
        planned = ordinary * (1 + (lift - 1) * plan["promoted"].to_numpy())
        cause = f"no network reached R² {R2_FLOOR}"
        if len(kept) < FEWEST_ROWS:
            cause = "too little history for a network"
        note = f"{sku}: {cause}, so its ordinary level is used."
    else:
        asked = _in_known_season(_dated(plan, calendar), kept)
        part = (plan["level"] / plan["market_level"]).fill_nan(0).to_numpy()
        ordinary, planned = (
            part * network.predict(_inputs(_priced(rows, past)))
            for rows in (asked.with_columns(promoted=0.0, discount=0.0), asked)
        )
        note = (
            f"{sku}: a network of size {network.hidden}, with R² {network.r2:.2f}, "
            f"from {len(kept)} rows (outliers dropped: {len(markets) - len(kept)})."
        )
    shape = -1, len(places)
    return Reading(ordinary.reshape(shape), planned.reshape(shape), network, note)


def _with_levels(places: pl.DataFrame) -> pl.DataFrame:
    """Where the analogue is not sold, its `level` is what sale points of that size sell of it.

    A channel and a city each become a number: the analogue's mean level there.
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

    return places.with_columns(level=level).with_columns(
        by_channel=mean_over("channel"), by_city=mean_over("city"), market_level=mean_over(*_MARKET)
    )


def _markets(past: pl.DataFrame, calendar: Calendar) -> pl.DataFrame:
    """Demand per sale point and period, by market. Days are taken a week at a time."""
    age = (pl.max("period") - pl.col("period")) // calendar.slots
    scaled = pl.sum("demand") / pl.sum("level") * pl.first("market_level")
    rows = (
        past.filter(pl.col("level") > 0)
        .group_by(age.alias("age"), *_MARKET)
        .agg(pl.max("period"), pl.mean(*INPUTS[2:]).round(6), demand=scaled.round(6))
    )
    return _dated(rows.sort("period", *_MARKET), calendar)


def _dated(rows: pl.DataFrame, calendar: Calendar) -> pl.DataFrame:
    starts = {period: calendar.start(period) for period in rows["period"].unique()}
    day = pl.col("period").replace_strict(starts, return_dtype=pl.Date).cast(pl.Date)
    return rows.with_columns(year=day.dt.year(), month=day.dt.month())


def _in_known_season(rows: pl.DataFrame, learned: pl.DataFrame) -> pl.DataFrame:
    """A month that the network has never seen is taken as the latest that it has."""
    is_known = pl.col("month").is_in(learned["month"].unique().to_list())
    return rows.with_columns(
        pl.when(is_known).then(name).otherwise(learned[name][-1]) for name in ("year", "month")
    )


def _inputs(rows: pl.DataFrame) -> Floats:
    price = pl.col("price").fill_null(pl.mean("price")).fill_null(0)
    return rows.with_columns(price).select(INPUTS).cast(pl.Float64).to_numpy()


def _priced(plan: pl.DataFrame, past: pl.DataFrame) -> pl.DataFrame:
    """A promotion that comes with no discount is taken to be priced like the analogue's own."""
    recent = past.filter("recent")
    plain, offer = (
        pl.lit(recent.filter(promoted=state)["price"].median(), pl.Float64) for state in (0, 1)
    )
    is_unpriced = (
        (pl.col("promoted") > 0) & (pl.col("discount") == 0) & pl.col("full_price").is_null()
    )
    stated = pl.coalesce("full_price", plain, offer) * (1 - pl.col("discount"))
    return plan.with_columns(price=pl.coalesce(pl.when(is_unpriced).then(offer), stated))


def _lift(past: pl.DataFrame) -> tuple[float, float]:
    """Demand under promotion over demand without, and the promoted share of the recent periods."""
    past = past.filter(pl.col("level") > 0)
    index = (past["demand"] / past["level"]).to_numpy()
    promoted, recent = past["promoted"].to_numpy() > 0, past["recent"].to_numpy()
    if not (recent.any() and index[~promoted].any()):
        return 1, 0
    lifts = index[promoted] / index[~promoted].mean()
    return (lifts.sum() + _LIFT_PRIOR) / (len(lifts) + _LIFT_PRIOR), promoted[recent].mean()
