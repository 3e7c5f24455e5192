"""Reads from a plan the regressors that are plain numbers, and so need no fit."""

from datetime import date

import numpy as np

from shelfcast.arrays import Floats, Ints
from shelfcast.contracts.periods import WEEKDAYS, Calendar
from shelfcast.forecasting.price_index import log_index, log_of_price
from shelfcast.forecasting.protocol import Plan

# Stored fits hold these names as keys, and stored state has its rows in this order.
ALWAYS_KNOWN = ("time", "other_size")
MAYBE_UNKNOWN = ("representatives", "real_price", "offer_ratio")
MEASURED = (*ALWAYS_KNOWN, *MAYBE_UNKNOWN)
_EPOCH = date(2020, 1, 1)  # time counts years from here, to keep its precision in float32


def measure(name: str, calendar: Calendar, plan: Plan, period: Ints | int) -> Floats:
    """One of MEASURED, with an entry per series or one for all. It is finite, or NaN if unknown.

    Prices enter as logarithms, so that their coefficients are elasticities. Where the plan has no
    price index, the real price is the price.
    """
    match name:
        case "time":
            return np.atleast_1d(
                (period - calendar.period(_EPOCH)) / periods_per_time_unit(calendar)
            )
        case "other_size":
            return plan.other_size_on_offer.astype(float)
        case "representatives":
            given = plan.drivers.get(name)
            if given is None:
                return np.full(1, np.nan)
            return np.where(np.isfinite(given), given, np.nan).astype(float, copy=False)
        case "real_price":
            return log_of_price(plan.price) - log_index(plan)
        case _:
            return log_of_price(plan.price) - log_of_price(plan.full_price)


def periods_per_time_unit(calendar: Calendar) -> float:
    """A year's periods, so that "time" is year + (campaign - 1) / campaigns per year, less 2020.

    Stored fits and states hold times, so their unit must never change. A list of campaigns may
    still grow, and with it `per_year`. There the unit is 365.25 days of campaigns as long as the
    first. No forecast depends on the unit, and the diagnostics give the slope per year.
    """
    if calendar.kind == "campaign" and calendar.campaign_starts:
        return 365.25 / calendar.days(0)
    return calendar.per_year


def measures(calendar: Calendar, plan: Plan, period: Ints) -> dict[str, Floats]:
    """All of MEASURED and, for days, a flag for each weekday but Monday.

    Of two regressors that determine each other, a fit keeps the one that comes first here.
    """
    columns = {
        name: np.broadcast_to(measure(name, calendar, plan, period), len(plan))
        for name in ("time", *MAYBE_UNKNOWN, "other_size")
    }
    weekday = weekday_of(period)
    for slot in range(1, calendar.slots):
        columns[WEEKDAYS[slot]] = (weekday == slot).astype(float)
    return columns


def in_real_terms(log_price: Floats, real_price: Floats, log_deflator: Floats | float) -> Floats:
    """An earlier `log_price` with no index on record, as a real price at the index of today.

    It is usually a nominal price. But releases before state format 3 stored real prices without
    their index, and such a price is recognised by being nearer to today's `real_price` as it is.
    """
    deflated = log_price - log_deflator
    is_nominal = np.abs(deflated - real_price) <= np.abs(log_price - real_price)
    return np.where(is_nominal, deflated, log_price)


def weekday_of(period: Ints) -> Ints:
    """The weekday of each day, with Monday as 0."""
    return (period - 1) % 7
