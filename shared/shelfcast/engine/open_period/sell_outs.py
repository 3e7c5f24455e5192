"""Holds a nowcast against what is on the shelf, and warns of what will run out early."""

from collections.abc import Iterator
from datetime import date

import numpy as np

from shelfcast.arrays import Floats, realigned, with_nulls
from shelfcast.contracts import exception_kinds, messages
from shelfcast.engine.forecasts.horizon_forecast import HorizonForecast
from shelfcast.engine.forecasts.nowcast import OpenPeriod
from shelfcast.engine.forecasts.published_forecast import DECIMALS
from shelfcast.engine.observations.shelf_state import ShelfRow
from shelfcast.engine.orders.order import Order
from shelfcast.engine.store import StoreOf, get_one
from shelfcast.forecasting.nan_math import or_else
from shelfcast.ordering.expected_outcome import ExpectedOutcome

_LIKELY = 0.5  # the chance from which a sell-out is given a time
_WORTH_A_WARNING = 0.75  # chance
_FEWEST_SHORT = 3  # units
_LEAST_SHARE_SHORT = 0.05  # of the period's demand


def nowcast_message(
    horizon: HorizonForecast, place: int, open_period: OpenPeriod, store_of: StoreOf
) -> messages.Nowcast:
    """For one of the horizon's sale points. Its order stands in for deliveries not reported."""
    catalog = horizon.shelf_updater.catalog
    name = horizon.shelves[place].sale_point
    piece = horizon.pieces[place]
    period = horizon.ended + 1
    sold = open_period.sold
    # The nowcast itself leaves an absurd quantity out, but it is published as it stands.
    added = sold * open_period.is_absurd
    means = horizon.means[0].copy()
    quantiles = horizon.quantiles[0].copy()
    means[piece] += added
    quantiles[:, piece] += added
    figures = np.maximum(horizon.published_rows(means, quantiles)[:, piece], sold.round(DECIMALS))

    depot = catalog.sale_point(name).depot
    order = get_one(store_of("dispatcher", depot), Order, depot, period, name)
    there = _units_there(horizon, piece, open_period, order)
    outcome = ExpectedOutcome.of_one_period(
        quantiles[:, piece], np.nan_to_num(there), horizon.is_whole[piece]
    )
    is_known = ~np.isnan(there)
    chance = np.where(is_known, np.where(sold >= there, 1, outcome.sell_out_chance), np.nan)
    short = np.where(is_known, outcome.lost, np.nan)
    zone = catalog.zone(name)
    position = _sell_out_position(open_period, there, means[piece])
    seconds = position * catalog.calendar.seconds(period)
    times = [
        None if second is None else catalog.calendar.time_of(period, second // 60 * 60, zone)
        for second in with_nulls(np.where(chance > _LIKELY, seconds, np.nan))
    ]
    columns = (
        horizon.skus[piece],
        *figures.tolist(),
        sold.round(DECIMALS).tolist(),
        with_nulls(chance.round(2)),
        times,
        with_nulls(short.round(1)),
    )
    is_shown = ((horizon.on_sale[piece] & open_period.is_carried) | (sold > 0)).tolist()
    lines = map(messages.NowcastLine, *columns)
    return messages.Nowcast(
        sale_point=name,
        period=catalog.calendar.start(period),
        as_of=catalog.calendar.time_of(period, open_period.so_far.second, zone),
        lines=[line for line, shown in zip(lines, is_shown, strict=True) if shown],
    )


def early_sell_outs(nowcast: messages.Nowcast) -> Iterator[messages.Notice]:
    """An exception for each SKU of which it would be worth getting more."""
    for line in nowcast.lines:
        short = line.short or 0
        is_likely = (line.sell_out_chance or 0) >= _WORTH_A_WARNING
        if is_likely and short >= max(_FEWEST_SHORT, _LEAST_SHARE_SHORT * line.mean):
            yield messages.Notice(
                id=f"{exception_kinds.EARLY_SELL_OUT}/{nowcast.sale_point}/{nowcast.period}/{line.sku}",
                kind=exception_kinds.EARLY_SELL_OUT,
                period=nowcast.period,
                cause=f"{line.sold:g} sold by {nowcast.as_of:%H:%M}, and about {line.mean:.0f} "
                f"wanted in all. It runs out{_when(line, nowcast.as_of.date())}, {short:.0f} short",
                sale_point=nowcast.sale_point,
                sku=line.sku,
                system=round(line.mean, 1),
                units=short,
            )


def _when(line: messages.NowcastLine, today: date) -> str:
    time = line.sell_out_at
    if time is None:
        return ""
    return f" at about {time:%H:%M}" + f" on {time.date()}" * (time.date() != today)


def _units_there(
    horizon: HorizonForecast, piece: slice, open_period: OpenPeriod, order: Order | None
) -> Floats:
    """All that the period has to sell. NaN where that is unknown, or more has already sold."""
    skus = horizon.skus[piece]
    ordered = np.full(len(skus), np.nan)
    if order:
        ordered = realigned(order.quantity.astype(np.float64), order.skus, skus, np.nan)
    arrived = or_else(open_period.delivered, np.where(ordered > 0, ordered, np.nan))
    rows = horizon.shelf_rows[:, piece]
    in_books = np.where(rows[ShelfRow.IS_TRACKED] > 0, rows[ShelfRow.ON_HAND], np.nan)
    keeps = horizon.shelf_updater.shelf_life(skus) > 1
    there = np.where(keeps, in_books + or_else(arrived, 0), arrived)
    return np.where(
        open_period.sold_out, open_period.sold, np.where(open_period.sold > there, np.nan, there)
    )


def _sell_out_position(open_period: OpenPeriod, there: Floats, mean: Floats) -> Floats:
    """When each SKU's last unit sold, or sells if the rest of its demand comes as usual."""
    left = there - open_period.sold
    position = np.full(len(there), np.nan)
    if open_period.unseen is not None:
        intervals = len(open_period.unseen)
        due = open_period.unseen.cumsum(axis=0)
        needed = due[-1] * np.minimum(left / np.maximum(mean - open_period.sold, 1e-9), 1)
        interval = np.minimum((due < needed).sum(axis=0), intervals - 1)
        series = np.arange(len(there))
        beyond = (due[interval, series] - needed) / np.maximum(
            open_period.unseen[interval, series], 1e-12
        )
        position = np.maximum((interval + 1 - beyond) / intervals, open_period.position)
    return np.where(left <= 0, open_period.last_sale, position)
