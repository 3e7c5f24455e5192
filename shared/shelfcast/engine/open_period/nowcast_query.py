"""Answers how some sale points' open periods stand, and changes nothing."""

from collections.abc import Iterable

from shelfcast.contracts import messages
from shelfcast.engine.forecasts.forecaster import Forecaster
from shelfcast.engine.open_period.sale_point_view import (
    batches,
    ended_period,
    look_ahead,
    open_sales,
    view_of,
)
from shelfcast.engine.open_period.sell_outs import nowcast_message
from shelfcast.engine.store import StoreOf


def current_nowcasts(
    forecaster: Forecaster, store_of: StoreOf, names: Iterable[str]
) -> dict[str, messages.Nowcast]:
    """From the sales that the nowcaster has last been sent. Those with none are left out."""
    views = []
    for name in names:
        sales = open_sales(store_of, name)
        period = max(sales.by_period) if sales else None
        ended = ended_period(store_of, name)
        if period is not None and (ended is None or ended < period):
            views.append(view_of(forecaster, store_of, name, period - 1, sales))
    nowcasts = {}
    for batch in batches(views):
        nowcast, horizon = look_ahead(forecaster, batch, 1)
        for place, open_period in enumerate(nowcast.open_periods):
            if open_period and len(open_period.so_far.observation.skus):
                name = batch[place].name
                nowcasts[name] = nowcast_message(horizon, place, open_period, store_of)
    return nowcasts
