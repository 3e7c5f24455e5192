"""Sums a horizon's forecasts up into what each sale point's next order has to cover."""

from collections.abc import Sequence

import numpy as np

from shelfcast.arrays import Bools, Floats
from shelfcast.engine.forecasts.delivery_demand import DeliveryDemand, covered_periods
from shelfcast.engine.forecasts.forecast_state import LastPeriodRow
from shelfcast.engine.forecasts.horizon_forecast import HorizonForecast
from shelfcast.engine.observations.shelf_state import ShelfRow
from shelfcast.forecasting import distribution_sums, like_periods
from shelfcast.forecasting.distribution import MEDIAN
from shelfcast.forecasting.nan_math import count, nanmedian, or_else
from shelfcast.ordering import press_rules, stock
from shelfcast.ordering.policy_inputs import PolicyInputs


def demand_to_cover(horizon: HorizonForecast, depots: Sequence[str]) -> list[DeliveryDemand]:
    catalog = horizon.shelf_updater.catalog
    covers = [
        covered_periods(catalog, shelf.sale_point, horizon.ended) for shelf in horizon.shelves
    ]
    rows = _policy_inputs(horizon, covers).rows()
    return [
        DeliveryDemand(
            name, depot, covered.start, horizon.ended, horizon.skus[chosen], rows[:, chosen]
        )
        for (name, depot, chosen), covered in zip(
            horizon.series_on_sale(depots), covers, strict=True
        )
    ]


def _policy_inputs(horizon: HorizonForecast, covers: list[range]) -> PolicyInputs:
    life = horizon.shelf_updater.shelf_life(horizon.skus)
    keeps = life > 1
    periods = horizon.ended + 1 + np.arange(len(horizon.means))[:, None]
    first = np.repeat([covered.start for covered in covers], horizon.sizes)
    stop = np.minimum(np.repeat([covered.stop for covered in covers], horizon.sizes), first + life)
    covered = (periods >= first) & (periods < stop) & (horizon.open > 0)
    waiting = (periods < first) & keeps

    # Stock meets the demand before the delivery too, so its uncertainty counts, not its mean.
    lead_demand = (horizon.means * waiting).sum(axis=0)
    counted = covered | waiting
    total = distribution_sums.total_over(
        horizon.means * counted, horizon.quantiles * counted[:, None]
    )
    on_hand = horizon.rows[ShelfRow.ON_HAND]
    if keeps.any():
        before_stop = np.where(periods < stop, horizon.means, np.inf)
        on_hand = stock.usable(
            on_hand, horizon.rows[horizon.shelf_updater.deliveries], life, before_stop
        )
    mean = (horizon.means * covered).sum(axis=0)
    planned = (~np.isnan(horizon.overrides) & (periods >= first) & (periods < stop)).any(axis=0)
    habits = _habits(horizon, covered)
    for level in ("like_median", "seasonal_level", "average"):  # an override outranks the past
        habits[level] = np.where(planned, mean, habits[level])
    habits["like_spread"] *= ~planned | (mean > 0)
    return PolicyInputs(
        mean=mean,
        override=np.where(planned, mean, -1),
        trading=covered.any(axis=0).astype(np.float64),
        **habits,
        ceiling=np.maximum(_ceiling(horizon) * covered.sum(axis=0), 3 * mean * planned),
        keeps=keeps.astype(np.float64),
        on_hand=on_hand,
        lead_demand=lead_demand,
        delivered=horizon.last[LastPeriodRow.DELIVERED],
        returned=horizon.last[LastPeriodRow.RETURNED],
        quantiles=(total - lead_demand).clip(0),
    )


def _habits(horizon: HorizonForecast, covered: Bools) -> dict[str, Floats]:
    """What the published rules need. Without a like period, the forecast stands in."""
    calendar = horizon.shelf_updater.calendar
    table = like_periods.table(horizon.rows[horizon.shelf_updater.like], calendar)
    median, variance, seasonal, share = np.zeros((4, len(horizon.skus)))
    for step in reversed(np.flatnonzero(covered.any(axis=1))):
        slot, counts = calendar.slot(horizon.ended + 1 + step), covered[step]
        guess = horizon.forecasts[step].quantiles[MEDIAN]
        median += counts * or_else(nanmedian(table[slot]), guess)
        seasonal += counts * or_else(like_periods.seasonal_level(table, slot), guess)
        variance += counts * press_rules.sample_spread(table[slot]) ** 2
        share = np.where(counts, horizon.rows[horizon.shelf_updater.returned][slot], share)
    sales = horizon.rows[horizon.shelf_updater.like]
    known = np.maximum(count(sales >= 0), 1)
    return {
        "like_median": median,
        "like_spread": np.sqrt(variance),
        "returned_share": share,
        "seasonal_level": seasonal,
        "average": np.fmax(sales, 0).sum(axis=0) / known,
        "selling_share": count(sales > 0) / known,
    }


def _ceiling(horizon: HorizonForecast) -> Floats:
    """Five times the series' best period; up to twenty where its neighbours sell as much."""
    own = np.fmax(horizon.rows[ShelfRow.PEAK], horizon.forecasts[0].baseline.plan.expected_mean)
    owner, highest = (
        horizon.forecasts[0].baseline.plan.sale_point.codes,
        np.zeros(len(horizon.shelves)),
    )
    np.maximum.at(highest, owner, own)
    best = highest[owner]
    return 5 + np.where(own > 0, np.clip(2 * best, 5 * own, 20 * own), best)
