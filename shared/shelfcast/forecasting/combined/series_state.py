"""Lays out what `combined` keeps for each series. None of it depends on a fit."""

import math
from dataclasses import dataclass
from functools import cache, cached_property
from typing import Self

import numpy as np

from shelfcast.arrays import Bools, Floats, Ints, spans
from shelfcast.contracts.events import NONE
from shelfcast.contracts.periods import Calendar
from shelfcast.forecasting.dlm import filters as dlm_filters
from shelfcast.forecasting.label_averages import tag
from shelfcast.forecasting.nan_math import or_else
from shelfcast.forecasting.price_index import INFLATION, index_of, log_of_price, log_rise
from shelfcast.forecasting.protocol import Plan

DISCOUNTS = np.array([0.5, 0.8, 0.92, 0.975, 0.994])[:, None]  # per period, of each average
# Places in DISCOUNTS.
FAST = 1
USUAL = 2
SLOW = 3
# What is averaged at each discount: demand, ln(1 + demand), and the three rows of `marketing`.
COUNT, LOG, PRICE, OFFER, SHOWN = range(5)
# The regimes: periods without a promotion, those with one, and those since that last changed.
OFF_OFFER, ON_OFFER, CURRENT_RUN = range(3)
DRIVER_PLACES = 5


def window_depth(calendar: Calendar) -> int:
    """The periods in `SeriesState.window`: six like days, or half a year of weeks."""
    return 42 if calendar.slots > 1 else 26


def year_discount(calendar: Calendar) -> float:
    """The discount of an average that remembers about a year."""
    return 1 - 1 / max(calendar.per_year, 2)


@cache
def _layout(calendar: Calendar) -> dict[str, tuple[slice, tuple[int, ...]]]:
    """The rows and the shape of each view. Their order belongs to the stored format."""
    discounts = len(DISCOUNTS)
    slots = calendar.slots
    shapes: dict[str, tuple[int, ...]] = {
        "recent": (21 if slots > 1 else 12,),
        "averages": (5, discounts),
        "weights": (discounts,),
        "misses": (discounts,),
        "slot_means": (slots,),
        "slot_weights": (slots,),
        "regime_means": (2, 3),
        "regime_weights": (3,),
        "noise": (),
        "noise_weight": (),
        "previous_price": (),
        "previous_offer": (),
        "previous_shown": (),
        "drivers": (3, DRIVER_PLACES),
        "period": (),
        "demand": (),
        "age": (),
        "idle": (),
        "window": (window_depth(calendar),),
        "year_mean": (),
        "year_weight": (),
        "year_peak": (),
        "dlm": (len(dlm_filters.start(calendar, 0)),),
    }
    rows = spans(math.prod(shape) for shape in shapes.values())
    return {name: (own, shape) for own, (name, shape) in zip(rows, shapes.items(), strict=True)}


@dataclass(frozen=True)
class SeriesState:
    """The recent demand and running averages of many series, as named views of one block.

    `levels.update_state` updates it after each period, and every member forecasts from it. It
    depends on no fit, so a refitted model takes it over as it is. The last axis of each view is
    the series, and writing to a view writes to `block`.

    Its prices are in money of the worth that `price_index` gives. `follow_inflation` keeps them so.
    """

    block: Floats
    recent: Floats  # demand by period number modulo their count; NaN where none was seen
    averages: Floats  # [COUNT to SHOWN, discount]; demand is freed of its weekday first
    weights: Floats  # [discount]: how many periods each average rests on
    misses: Floats  # [discount]: the recent squared errors of each level
    slot_means: Floats  # [slot]: mean demand on each weekday
    slot_weights: Floats  # [slot]
    regime_means: Floats  # [COUNT or LOG, regime]
    regime_weights: Floats  # [regime]
    noise: Floats  # the mean squared error over its usual size
    noise_weight: Floats
    previous_price: Floats  # with the next two, the `marketing` of the latest period
    previous_offer: Floats
    previous_shown: Floats
    drivers: Floats  # [tag of the name, latest value, average] x place
    period: Floats  # the latest one
    demand: Floats  # the latest that was seen, free of its weekday but not trimmed
    age: Floats  # periods seen
    idle: Floats  # periods seen since the last sale
    window: Floats  # demand, newest first; NaN where none was seen, or where it was trimmed
    year_mean: Floats  # demand at `year_discount`, with the peaks that come every year in it
    year_weight: Floats
    year_peak: Floats  # the highest demand, which fades over the years
    dlm: Floats  # a block of `dlm.filters`

    @classmethod
    def of(cls, block: Floats, calendar: Calendar) -> Self:
        layout = _layout(calendar)
        count = block.shape[1]
        views = {
            name: block[rows].reshape(*shape, count) if shape else block[rows.start]
            for name, (rows, shape) in layout.items()
        }
        return cls(block, **views)

    @classmethod
    def empty(cls, calendar: Calendar, count: int) -> Self:
        state = cls.of(np.zeros((width(calendar), count)), calendar)
        state.recent[:] = np.nan
        state.averages[PRICE] = np.nan
        state.previous_price[:] = np.nan
        state.window[:] = np.nan
        state.dlm[:] = dlm_filters.start(calendar, count)
        return state

    @cached_property
    def weekdays(self) -> Floats:
        """[slot, series]: the series' own weekday index, drawn toward 1 where sales are small."""
        seen = self.slot_weights > 0
        week = self.slot_means.sum(axis=0) / np.maximum(seen.sum(axis=0), 1)
        return np.where(seen, (self.slot_means + 0.3) / (week + 0.3), 1)

    @property
    def price_index(self) -> Floats:
        """The latest value of the driver "inflation", or 0. The DLM's block keeps it."""
        return dlm_filters.price_index_of(self.dlm)

    def inflation_until(self, plan: Plan) -> Floats | float:
        """How far the price index has risen by the period of `plan`, in logarithms."""
        if INFLATION not in plan.drivers:
            return 0.0
        return log_rise(self.price_index, index_of(plan))

    def damaged(self) -> Bools:
        """Series with an undefined number where a forecast needs a real one."""
        needed = (
            self.averages[COUNT],
            self.weights,
            self.misses,
            self.slot_means,
            self.slot_weights,
        )
        total = sum(rows.sum(axis=0) for rows in needed)
        return ~np.isfinite(total + self.noise + self.noise_weight + self.demand + self.age)


def width(calendar: Calendar) -> int:
    return max(rows.stop for rows, _ in _layout(calendar).values())


@cache
def plan_rows(calendar: Calendar) -> Ints:
    """The rows that only repeat the latest period's plan, and so can be known ahead."""
    rows = SeriesState.of(np.arange(width(calendar), dtype=float)[:, None], calendar)
    planned = (rows.previous_price, rows.previous_offer, rows.previous_shown, rows.drivers[:2])
    return np.concatenate([each.ravel() for each in planned]).astype(np.intp)


def expect_plan(state: SeriesState, plan: Plan) -> None:
    """Notes in place that this plan comes next, for the sake of the forecasts after it."""
    price, offer, shown = marketing(plan)
    state.regime_weights[CURRENT_RUN] *= offer == state.previous_offer
    state.previous_price[:] = or_else(price - state.inflation_until(plan), state.previous_price)
    state.previous_offer[:] = offer
    state.previous_shown[:] = shown
    averages = state.drivers[2].copy()
    update_drivers(state.drivers, plan)
    state.drivers[2] = averages


def follow_inflation(state: SeriesState, plan: Plan) -> None:
    """Restates past prices, in place, in the money of a period that is about to be taken in."""
    if INFLATION in plan.drivers:
        rise = state.inflation_until(plan)
        state.averages[PRICE] += rise
        state.previous_price[:] += rise


def pick(rows: Floats, places: Ints) -> Floats:
    """Each series' entry in the row that `places` names. Its last axis is the series, or is 1."""
    if places.shape[-1] == 1:
        return rows[places[..., 0]]
    return rows[places, np.arange(rows.shape[1])]


def marketing(plan: Plan) -> Floats:
    """PRICE (its logarithm, or NaN), OFFER and SHOWN (1 under any promotion, any exposure)."""
    price = log_of_price(or_else(plan.price, plan.full_price))
    return np.array([price, plan.promotion.map(NONE.__ne__), plan.exposure.map(NONE.__ne__)])


def read_driver(state: SeriesState, name: str) -> Floats:
    """A driver's latest value and its average, or NaN where the series does not hold it."""
    held = state.drivers[0] == tag(f"driver {name}")
    found = np.full((2, held.shape[1]), np.nan, state.drivers.dtype)
    for place in held.any(axis=1).nonzero()[0]:  # nearly always the same one for all series
        found = np.where(held[place], state.drivers[1:, place], found)
    return found


def update_drivers(drivers: Floats, plan: Plan) -> None:
    """Update `drivers` in place. A new name takes the first free place, if there is one."""
    tags, latest, average = drivers
    for name in sorted(plan.drivers):
        value = plan.drivers[name]
        label = tag(f"driver {name}")
        known = np.abs(value) < 1e30
        held = (tags == label) & known
        new = known & ~held.any(axis=0)
        if new.any():
            free = tags == 0
            taken = free & (free.cumsum(axis=0) == 1) & new
            np.copyto(tags, label, where=taken)
            np.copyto(average, value, where=taken)
            held |= taken
        for place in held.any(axis=1).nonzero()[0]:
            np.copyto(latest[place], value, where=held[place])
            np.copyto(average[place], 0.9 * average[place] + 0.1 * value, where=held[place])
