"""What `combined` remembers of each series. None of it depends on a fit."""

from dataclasses import dataclass
from functools import cache, cached_property
from typing import Self

import numpy as np

from shelfcast.arrays import Bools, Floats, Ints
from shelfcast.contracts.events import NONE
from shelfcast.contracts.periods import Calendar
from shelfcast.forecasting.label_averages import tag
from shelfcast.forecasting.nan_math import or_else
from shelfcast.forecasting.protocol import Plan

DISCOUNTS = np.array([0.5, 0.8, 0.92, 0.975, 0.994])[:, None]
FAST, USUAL, SLOW = 1, 2, 3  # places in DISCOUNTS
COUNT, LOG, PRICE, OFFER, SHOWN = range(5)  # what is averaged at each discount
DRIVER_PLACES = 5


@cache
def _layout(slots: int) -> dict[str, tuple[slice, tuple[int, ...]]]:
    rates = len(DISCOUNTS)
    shapes: dict[str, tuple[int, ...]] = {
        "recent": (21 if slots > 1 else 12,),
        "averages": (5, rates),
        "weights": (rates,),
        "misses": (rates,),
        "profile": (2, slots),
        "regimes": (3, 3),
        "noise": (2,),
        "previous": (3,),
        "drivers": (3, DRIVER_PLACES),
        **dict.fromkeys(("period", "demand", "age", "idle"), ()),
    }
    layout, start = {}, 0
    for name, shape in shapes.items():
        layout[name] = slice(start, start := start + int(np.prod(shape))), shape
    return layout


@dataclass(frozen=True)
class SeriesState:
    """Named views of one block of state. The last axis of each is the series."""

    block: Floats
    recent: Floats  # demand by period number modulo their count; NaN where none was seen
    averages: Floats  # [COUNT to SHOWN, discount]; demand is freed of its weekday first
    weights: Floats  # [discount]: how many periods each average rests on
    misses: Floats  # [discount]: the recent squared errors of each level
    profile: Floats  # mean demand and its weight, by slot
    regimes: Floats  # [COUNT, LOG, weight] x [off offer, on offer, since that last changed]
    noise: Floats  # the squared error over its usual size, and its weight
    previous: Floats  # PRICE, OFFER and SHOWN of the latest period
    drivers: Floats  # [tag of the name, latest value, average] x place
    period: Floats  # the latest one
    demand: Floats  # the latest that was seen, free of its weekday but not trimmed
    age: Floats  # periods seen
    idle: Floats  # periods seen since the last sale

    @classmethod
    def of(cls, block: Floats, calendar: Calendar) -> Self:
        layout, count = _layout(calendar.slots), block.shape[1]
        views = {name: block[rows].reshape(*shape, count) for name, (rows, shape) in layout.items()}
        return cls(block, **views)

    @classmethod
    def empty(cls, calendar: Calendar, count: int) -> Self:
        memory = cls.of(np.zeros((width(calendar), count)), calendar)
        memory.recent[:] = memory.averages[PRICE] = memory.previous[0] = np.nan
        return memory

    @cached_property
    def weekdays(self) -> Floats:
        """[slot, series]: the series' own weekday index, drawn toward 1 where sales are small."""
        means, weights = self.profile
        week = means.sum(axis=0) / np.maximum((weights > 0).sum(axis=0), 1)
        return np.where(weights > 0, (means + 0.3) / (week + 0.3), 1)

    def damaged(self) -> Bools:
        """Series with an undefined number where a forecast needs a real one."""
        needed = (self.averages[COUNT], self.weights, self.misses, *self.profile, self.noise)
        return ~np.isfinite(sum(rows.sum(axis=0) for rows in needed) + self.demand + self.age)


def width(calendar: Calendar) -> int:
    return max(rows.stop for rows, _ in _layout(calendar.slots).values())


def pick(rows: Floats, places: Ints) -> Floats:
    """Each series' entry in the row that `places` names. Its last axis is the series, or is 1."""
    if places.shape[-1] == 1:
        return rows[places[..., 0]]
    return rows[places, np.arange(rows.shape[1])]


def marketing(plan: Plan) -> Floats:
    """PRICE (its logarithm, or NaN), OFFER and SHOWN (1 under any promotion, any exposure)."""
    price = or_else(plan.price, plan.full_price)
    price = np.log(np.where((price > 0) & (price < np.inf), price, np.nan), dtype=float)
    return np.array([price, plan.promotion.map(NONE.__ne__), plan.exposure.map(NONE.__ne__)])


def recall_driver(memory: SeriesState, name: str) -> Floats:
    """A driver's latest value and its average, or NaN where the series does not hold it."""
    held = memory.drivers[0] == tag(f"driver {name}")
    return np.where(held.any(axis=0), (memory.drivers[1:] * held).sum(axis=1), np.nan)


def note_drivers(drivers: Floats, plan: Plan) -> None:
    """Update `drivers` in place. A new name takes the first free place, if there is one."""
    tags, latest, average = drivers
    for name in sorted(plan.drivers):
        value, label = plan.drivers[name], tag(f"driver {name}")
        known = np.abs(value) < 1e30
        held = (tags == label) & known
        if (new := known & ~held.any(axis=0)).any():
            free = tags == 0
            taken = free & (free.cumsum(axis=0) == 1) & new
            np.copyto(tags, label, where=taken)
            np.copyto(average, value, where=taken)
            held |= taken
        np.copyto(latest, value, where=held)
        np.copyto(average, 0.9 * average + 0.1 * value, where=held)
