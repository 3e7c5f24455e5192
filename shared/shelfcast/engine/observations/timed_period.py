"""Reads one sale point's period by its times: can it be believed, and when did what sell out."""

from dataclasses import dataclass

import numpy as np
from msgspec.structs import replace

from shelfcast.arrays import Bools, Floats, Skus
from shelfcast.contracts.periods import Calendar
from shelfcast.engine.observations.observation import Observation, TotalRow
from shelfcast.engine.observations.till_habits import Doubt, TillHabits
from shelfcast.forecasting.within_period.sale_times import SaleTimes, elapsed
from shelfcast.forecasting.within_period.sales_curve import SalesCurve, SkuRow

_TOO_EARLY_A_STOP = 0.005  # the chance of it, below which a SKU is taken to have sold out
_FEWEST_SALES_LEARNED = 30  # before it is known when a SKU usually stops
_FLAGS_TRUSTED_FOR = 35  # periods


@dataclass(frozen=True)
class TimedPeriod:
    """What the times say. Each array has an entry per SKU of the shelf."""

    habits: TillHabits  # once they have learned the period
    doubt: Doubt | None = None
    sold_out: Bools | None = None  # with those that are inferred
    share: Floats | None = None  # of its usual demand, that came while it was on sale
    dispersion: Floats | None = None


def read_times(
    calendar: Calendar,
    habits: TillHabits,
    observation: Observation,
    skus: Skus,
    figures: Floats,
    has_stock_left: Bools,
    usual: Floats,
) -> TimedPeriod:
    """`figures` are the observation's, for `skus`. `usual` is their demand in like periods."""
    period = observation.period
    slot = calendar.slot(period)
    sold = np.fmax(figures[TotalRow.SOLD], 0).astype(np.float64)
    sold_out = figures[TotalRow.SOLD_OUT] > 0
    # A till that has nothing left to sell is rightly silent.
    units, usual_units = (float(np.nansum(each[~sold_out])) for each in (sold, usual))
    if doubt := habits.doubt(calendar, observation, units, usual_units):
        if not habits.has_new_hours(calendar, period):
            return TimedPeriod(habits.after_doubt(period), doubt)
        habits = TillHabits(last_flagged=habits.last_flagged)
    if observation.closed_minute is not None:
        habits = habits.after_close(slot, observation.closed_minute)
    if observation.times is None:
        return TimedPeriod(habits)

    times = observation.times.realigned(observation.skus, skus)
    _, _, last = times.positions()
    is_counted = ~np.isnan(figures[[TotalRow.DELIVERED, TotalRow.STOCK]]).all(axis=0)
    if (sold_out & ~is_counted).any():
        habits = replace(habits, last_flagged=period)
    curve = habits.curve
    if curve is None:
        first = SalesCurve.blank(calendar, len(skus)).after(slot, times, sold, np.ones(len(skus)))
        return TimedPeriod(replace(habits, curve=first))

    if habits.last_flagged is None or period > habits.last_flagged + _FLAGS_TRUSTED_FOR:
        sold_out |= (
            _may_have_run_out(figures) & ~has_stock_left & _stopped(curve, slot, times, sold)
        )
    until = np.where(sold_out, last, 1)  # NaN where none sold, or more came after a sell-out
    share = (curve.sku_shares(slot) * elapsed(until, len(times.by_interval))).sum(axis=0)
    habits = replace(habits, curve=curve.after(slot, times, sold, np.nan_to_num(until, nan=1)))
    return TimedPeriod(habits, None, sold_out, share, curve.by_sku[SkuRow.DISPERSION])


def _may_have_run_out(figures: Floats) -> Bools:
    sold, _, delivered, returned, stock, sold_out = figures
    return ~((delivered > sold) | (returned > 0) | (stock > 0)) & (sold_out == 0)


def _stopped(curve: SalesCurve, slot: int, times: SaleTimes, sold: Floats) -> Bools:
    """The steady sellers that stopped while the others went on.

    If a share G of a SKU's sales is due by some time, all n of them come before it with a chance
    of G^n. That share follows this period's own sales, so it is 1 once everything has stopped.
    """
    _, _, last = times.positions()
    due = curve.sku_shares(slot, instead=times.by_interval.astype(np.float64))
    share = (due * elapsed(last, len(due))).sum(axis=0)
    chance = share ** (sold / curve.by_sku[SkuRow.DISPERSION])
    return (chance < _TOO_EARLY_A_STOP) & (curve.by_sku[SkuRow.WEIGHT] >= _FEWEST_SALES_LEARNED)
