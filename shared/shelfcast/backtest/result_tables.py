"""Makes frames of forecasts, orders and lost sales, with a row for each line."""

from collections.abc import Sequence

import numpy as np
import polars as pl

from shelfcast.contracts.messages import LostSales
from shelfcast.contracts.periods import Calendar
from shelfcast.engine.forecasts.published_forecast import PublishedForecast
from shelfcast.engine.orders.order import Order
from shelfcast.history.sales_history import SERIES

KEYS = ["period", *SERIES]
QUANTILES = {"q10": 0.1, "q30": 0.3, "q50": 0.5, "q70": 0.7, "q90": 0.9}


def ahead_table(by_origin: dict[int, list[PublishedForecast]]) -> pl.DataFrame:
    table = forecast_table([forecast for made in by_origin.values() for forecast in made])
    lines = [sum(len(forecast.skus) for forecast in made) for made in by_origin.values()]
    return table.insert_column(0, pl.Series("origin", np.repeat(list(by_origin), lines), pl.Int64))


def forecast_table(forecasts: Sequence[PublishedForecast]) -> pl.DataFrame:
    names = ["mean", *QUANTILES]
    figures = np.hstack([np.zeros((len(names), 0)), *(forecast.figures for forecast in forecasts)])
    return _keys(forecasts).with_columns(**dict(zip(names, figures, strict=True)))


def lost_sales_table(messages: list[LostSales], calendar: Calendar, first: int) -> pl.DataFrame:
    latest = {(calendar.period(each.period), each.sale_point): each.lines for each in messages}
    rows = [
        (period, name, line.sku, line.lost)
        for (period, name), lines in sorted(latest.items())
        for line in lines
        if period >= first
    ]
    schema = {"period": pl.Int64, "sale_point": pl.String, "sku": pl.String, "lost": pl.Float64}
    return pl.DataFrame(rows, schema, orient="row")


def order_table(orders: Sequence[Order]) -> pl.DataFrame:
    quantity = np.concatenate([np.zeros(0, np.int64), *(order.quantity for order in orders)])
    return _keys(orders).with_columns(quantity=quantity)


def _keys(messages: Sequence[PublishedForecast] | Sequence[Order]) -> pl.DataFrame:
    """The period, sale point and SKU of every line."""
    sizes = [len(message.skus) for message in messages]
    message_of_row = np.repeat(np.arange(len(sizes)), sizes)
    periods = pl.Series("period", [message.period for message in messages], pl.Int64)
    sale_points = pl.Series("sale_point", [message.sale_point for message in messages], pl.String)
    skus = pl.Series("sku", [sku for message in messages for sku in message.skus], pl.String)
    return pl.DataFrame([periods[message_of_row], sale_points[message_of_row], skus])
