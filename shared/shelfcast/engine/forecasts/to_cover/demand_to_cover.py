"""Sums a horizon's forecasts up into what each sale point's next order has to cover."""

from collections.abc import Sequence

import numpy as np
from msgspec.structs import replace

from shelfcast.arrays import Bools, Floats, is_among
from shelfcast.engine.forecasts.forecast_state import LastPeriodRow
from shelfcast.engine.forecasts.horizon_forecast import HorizonForecast
from shelfcast.engine.forecasts.to_cover.delivery_demand import (
    NO_OVERRIDE,
    DeliveryDemand,
    LaterDemand,
    covered_periods,
    outlook_periods,
    periods_to_forecast,
    periods_to_plan,
)
from shelfcast.engine.forecasts.to_cover.known_causes import has_known_cause
from shelfcast.engine.forecasts.to_cover.stock_outlook import stock_outlook
from shelfcast.engine.observations.shelf_state import ShelfRow
from shelfcast.forecasting import like_periods
from shelfcast.forecasting.distribution import MEDIAN
from shelfcast.forecasting.nan_math import nanmedian, or_else, sales_summary
from shelfcast.ordering import press_rules
from shelfcast.ordering.policy_inputs import PolicyInputs

_CEILING_OVER_OVERRIDE = 3  # an override lifts the ceiling to so many times its own quantity


def demand_to_cover(
    horizon: HorizonForecast, depots: Sequence[str], shift: int = 0
) -> list[DeliveryDemand]:
    """One for each sale point, addressed to its entry in `depots`.

    It is for the delivery a lead time after the next period, or for that `shift` periods later.
    """
    catalog = horizon.shelf_updater.catalog
    ended = horizon.ended
    covers = _covers(horizon, shift)
    inputs, is_back = _policy_inputs(horizon, covers)
    rows = inputs.rows()
    outlook = stock_outlook(horizon) if inputs.keeps.any() else None
    has_cause = has_known_cause(horizon, inputs, covers)
    all_whole = horizon.is_whole.all()
    demands = []
    on_sale = horizon.series_on_sale(depots, is_back)
    for (name, depot, series), cover in zip(on_sale, covers, strict=True):
        skus = horizon.skus[series]
        own_outlook = None
        if outlook and cover and inputs.keeps[series].any():
            own_outlook = outlook.of_series(series).first(outlook_periods(catalog, ended, cover))
        demand = DeliveryDemand(
            *(name, depot, cover.start, ended, skus, rows[:, series]),
            cover=len(cover),
            outlook=own_outlook,
            fractional_skus=[] if all_whole else skus[~horizon.is_whole[series]].tolist(),
            explained_skus=skus[has_cause[series]].tolist(),
        )
        demands.append(demand)
    return demands


def with_later_demand(
    demands: list[DeliveryDemand], horizon: HorizonForecast, periods: int | None = None
) -> list[DeliveryDemand]:
    """The horizon's `demands`, each with that of its later deliveries.

    They are those that its depot must buy for now, or else every SKU's for so many `periods`.
    """
    catalog = horizon.shelf_updater.catalog
    names = [demand.sale_point for demand in demands]
    planned = [periods_to_plan(catalog, name) if periods is None else periods for name in names]
    if not any(planned):
        return demands
    later_rows, later_covers = _later_policy_inputs(horizon, max(planned))
    outlook = stock_outlook(horizon)
    errors = horizon.last_period[LastPeriodRow.ERROR]
    is_wanted = ~horizon.shelf_updater.is_delisted(horizon.skus)
    if periods is None:
        is_wanted &= is_among(horizon.skus, catalog.skus_with_supplier)

    completed = []
    for place, (demand, piece) in enumerate(zip(demands, horizon.pieces, strict=True)):
        own = planned[place]
        reach = periods_to_forecast(catalog, demand.sale_point, demand.ended, own)
        is_in_season = ~horizon.out_of_season[piece] | horizon.is_back[:reach, piece].any(axis=0)
        series = piece.start + np.flatnonzero(is_wanted[piece] & is_in_season)
        later = LaterDemand(
            *(demand.sale_point, demand.ended, demand.period, horizon.skus[series]),
            rows=[rows[:, series] for rows in later_rows[:own]],
            covers=[len(covers[place]) for covers in later_covers[:own]],
            outlook=outlook.of_series(series).first(reach),
            errors=errors[series],
        )
        completed.append(replace(demand, later=later if own else None))
    return completed


def _later_policy_inputs(
    horizon: HorizonForecast, periods: int
) -> tuple[list[Floats], list[list[range]]]:
    """For each of so many periods after the next delivery, its rows and each sale point's cover."""
    catalog = horizon.shelf_updater.catalog
    all_rows = []
    all_covers = []
    for ended in range(horizon.ended + 1, horizon.ended + 1 + periods):
        names = (shelf.sale_point for shelf in horizon.shelves)
        needed = max(periods_to_forecast(catalog, name, ended, planned=0) for name in names)
        later = horizon.as_seen_after(ended, needed)
        all_covers.append(_covers(later))
        all_rows.append(_policy_inputs(later, all_covers[-1])[0].rows())
    return all_rows, all_covers


def _covers(horizon: HorizonForecast, shift: int = 0) -> list[range]:
    catalog = horizon.shelf_updater.catalog
    ended = horizon.ended + shift
    return [covered_periods(catalog, shelf.sale_point, ended) for shelf in horizon.shelves]


def _policy_inputs(horizon: HorizonForecast, covers: list[range]) -> tuple[PolicyInputs, Bools]:
    """The inputs, and in which of the periods that a delivery lasts each series is back."""
    shelf_life = horizon.shelf_updater.shelf_life(horizon.skus)
    keeps = shelf_life > 1
    # A delivery lasts until the next one, or until it perishes. Masks are [period, series].
    periods = horizon.ended + 1 + np.arange(len(horizon.means))[:, None]
    first = np.repeat([cover.start for cover in covers], horizon.sizes)
    next_delivery = np.repeat([cover.stop for cover in covers], horizon.sizes)
    stop = np.minimum(next_delivery, first + shelf_life)
    lasts = (periods >= first) & (periods < stop)
    covered = lasts & (horizon.chance_open > 0)
    before_delivery = (periods < first) & keeps

    _, quantiles = horizon.total(covered & ~keeps)
    least = horizon.least_demand()
    least_in_cover = 0.0 if least is None else (least * covered).sum(axis=0)

    mean = (horizon.means * covered).sum(axis=0)
    overridden = (~np.isnan(horizon.overrides) & lasts).any(axis=0)
    past_sales = _past_sales(horizon, covered)
    is_back = horizon.is_back & lasts
    # An override outranks the past, and so does the forecast of a season that is about to begin.
    follows_forecast = overridden | is_back.any(axis=0)
    for level in ("like_median", "seasonal_level", "average"):
        past_sales[level] = np.where(follows_forecast, mean, past_sales[level])
        past_sales[level] = np.maximum(past_sales[level], least_in_cover)
    past_sales["like_spread"] *= ~overridden | (mean > 0)  # an override of 0 gets no safety margin
    ceiling = _ceiling(horizon) * covered.sum(axis=0)
    inputs = PolicyInputs(
        mean=mean,
        override=np.where(overridden, mean, NO_OVERRIDE),
        trading=covered.any(axis=0).astype(np.float64),
        **past_sales,
        ceiling=np.maximum(ceiling, _CEILING_OVER_OVERRIDE * mean * overridden),
        keeps=keeps.astype(np.float64),
        on_hand=horizon.shelf_rows[ShelfRow.ON_HAND],
        lead_demand=(horizon.means * before_delivery).sum(axis=0),
        delivered=horizon.last_period[LastPeriodRow.DELIVERED],
        returned=horizon.last_period[LastPeriodRow.RETURNED],
        quantiles=np.maximum(quantiles, least_in_cover),
    )
    return inputs, is_back


def _past_sales(horizon: HorizonForecast, covered: Bools) -> dict[str, Floats]:
    """The policy inputs of the press rules. Without a like period, the forecast stands in."""
    calendar = horizon.shelf_updater.calendar
    sales = horizon.shelf_rows[horizon.shelf_updater.like_period_rows]
    returned_by_slot = horizon.shelf_rows[horizon.shelf_updater.returned_share_rows]
    table = like_periods.table(sales, calendar)
    median, variance, seasonal, returned_share = np.zeros((4, len(horizon.skus)))
    # Backwards, so that the returned share is left at that of the first covered period.
    for step in reversed(np.flatnonzero(covered.any(axis=1))):
        slot = calendar.slot(horizon.ended + 1 + step)
        is_covered = covered[step]
        forecast = horizon.forecasts[step].quantiles[MEDIAN]
        median += is_covered * or_else(nanmedian(table[slot]), forecast)
        seasonal += is_covered * or_else(like_periods.seasonal_level(table, slot), forecast)
        variance += is_covered * press_rules.sample_spread(table[slot]) ** 2
        returned_share = np.where(is_covered, returned_by_slot[slot], returned_share)
    observed, selling, total, _ = sales_summary(sales)
    periods_observed = np.maximum(observed, 1)
    return {
        "like_median": median,
        "like_spread": np.sqrt(variance),
        "returned_share": returned_share,
        "seasonal_level": seasonal,
        "average": total / periods_observed,
        "selling_share": selling / periods_observed,
    }


def _ceiling(horizon: HorizonForecast) -> Floats:
    """The most that a series can plausibly sell in one period.

    That is twice the peak of its sale point's best seller, held between 5 and 20 times its own
    peak. A series that has never sold gets the best seller's peak. Each has 5 units on top.
    """
    plan = horizon.forecasts[0].baseline.plan
    peak = np.fmax(horizon.shelf_rows[ShelfRow.PEAK], plan.expected_mean)
    best_by_sale_point = np.zeros(len(horizon.shelves))
    np.maximum.at(best_by_sale_point, plan.sale_point.codes, peak)
    best = best_by_sale_point[plan.sale_point.codes]
    return 5 + np.where(peak > 0, np.clip(2 * best, 5 * peak, 20 * peak), best)
