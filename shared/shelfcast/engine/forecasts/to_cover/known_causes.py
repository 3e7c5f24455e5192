"""Finds the series whose demand is expected to differ from lately, for a reason that is known."""

import numpy as np

from shelfcast.arrays import Bools, Ints
from shelfcast.engine.catalog.catalog import HOLIDAY
from shelfcast.engine.forecasts.adjustments.adjusted_forecast import AdjustedForecast
from shelfcast.engine.forecasts.horizon_forecast import HorizonForecast
from shelfcast.forecasting.history_table import rows_of
from shelfcast.ordering.policy_inputs import PolicyInputs
from shelfcast.ordering.usual_range import FACTOR, usual_range

_LAUNCH_WEEKS = 3  # like periods, until which a series counts as being launched


def has_known_cause(horizon: HorizonForecast, inputs: PolicyInputs, covers: list[range]) -> Bools:
    """Of the series whose forecast departs from their like periods, those with a reason to."""
    low, high = usual_range(inputs)
    is_departing = (inputs.mean > high / FACTOR) | (inputs.mean < low * FACTOR)
    series = np.flatnonzero(is_departing & (inputs.trading > 0))
    known = np.zeros(len(inputs.mean), bool)
    if not len(series):
        return known
    first = np.repeat([cover.start for cover in covers], horizon.sizes)[series]
    stop = np.repeat([cover.stop for cover in covers], horizon.sizes)[series]
    young = _LAUNCH_WEEKS * horizon.shelf_updater.calendar.slots
    known[series] = horizon.forecasts[0].baseline.age[series] < young
    for forecast in horizon.forecasts:
        period = forecast.baseline.plan.period
        if len(covered := series[(first <= period) & (period < stop) & ~known[series]]):
            known[covered] = _has_cause(forecast, covered)
    return known


def _has_cause(forecast: AdjustedForecast, series: Ints) -> Bools:
    """An offer, a holiday, a planner's figure, or what the model knows of prices and seasons."""
    baseline = forecast.baseline
    plan = baseline.plan
    is_planned = (
        (plan.promotion.codes + plan.exposure.codes + plan.rival_promotion.codes > 0)
        | (plan.other_size_on_offer > 0)
        | (plan.price < plan.full_price)
        | (plan.drivers.get(HOLIDAY, 0) > 0)
        | (forecast.mean != baseline.forecast.mean)
    )
    has_cause = is_planned[series]
    if len(others := series[~has_cause]):
        state = baseline.state.take(others, axis=1)
        has_cause[~has_cause] = baseline.model.expects_change(state, rows_of(plan, others))
    return has_cause
