"""Learns how demand departs from its level on each date, and at each distance from Easter."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from dateutil.easter import easter

from shelfcast.arrays import Floats, Ints
from shelfcast.contracts.periods import Calendar
from shelfcast.forecasting.combined.pooling_groups import PoolingGroups
from shelfcast.forecasting.protocol import Plan

KINDS = ("date", "easter")  # the two ways to give a period its position in the year
# The span that moves with Easter, in days from it, with a margin.
CARNIVAL = -53
CORPUS_CHRISTI = 62
_POSITIONS = 12 * 31 + 1  # position 0 is for periods that a kind does not cover
_PRIOR_WEIGHT = 0.7  # shrinks each effect toward 0


@dataclass(frozen=True)
class YearlyEffects:
    """The effect on ln demand of each position in the year, as other years showed it.

    A refit with enough history learns them, and the fitted members read them as features.

    effect = sum of w r / (sum of w + 0.7) over the periods at a position. r is a period's mean log
    ratio of demand to level, and w, below 1, is how well that is known.
    """

    groups: PoolingGroups
    effects: Floats  # [kind, group, position]

    def stored(self) -> dict[str, Any]:
        return {"groups": self.groups.stored(), "effects": self.effects}

    @classmethod
    def restored(cls, stored: Mapping[str, Any]) -> Self:
        return cls(PoolingGroups.restored(stored["groups"]), stored["effects"])

    def read(self, calendar: Calendar, plan: Plan, period: Ints) -> Floats:
        """The effects on each series in its period, as [kind, series]."""
        periods, period_index = np.unique(period, return_inverse=True)
        kinds = np.arange(len(KINDS))[:, None]
        positions = _positions(calendar, periods)[:, period_index]
        return self.effects[kinds, self.groups.of(plan), positions].astype(float)

    @classmethod
    def fit(
        cls,
        calendar: Calendar,
        groups: PoolingGroups,
        plan: Plan,
        period: Ints,
        ratio: Floats,
        precision: Floats,
    ) -> tuple[Self, Floats]:
        """The effects, and what `read` would give each row had the fit not seen its period.

        `ratio` is each row's log ratio of demand to level, and `precision` is its weight.
        """
        periods, period_index = np.unique(period, return_inverse=True)
        group = groups.of(plan)
        shape = (len(groups), len(periods))

        def by_group_and_period(values: Floats) -> Floats:
            cell = group * len(periods) + period_index
            return np.asarray(np.bincount(cell, values, np.prod(shape)), float).reshape(shape)

        ratio = ratio - (ratio * precision).sum() / max(precision.sum(), 1e-9)
        known = by_group_and_period(precision)
        weight = known / (known + 50)
        means = by_group_and_period(precision * ratio) / np.maximum(known, 1e-9)

        positions = _positions(calendar, periods)
        effects = np.zeros((len(KINDS), len(groups), _POSITIONS), np.float32)
        held_out = np.zeros((len(KINDS), *shape))
        for kind in (1, 0, 1, 0):  # in turn, each kind explains what the other leaves
            position = positions[kind]
            covered = position > 0
            at_position = ((position[:, None] == np.arange(_POSITIONS)) & covered[:, None]) * 1.0
            weighted = weight * (means - held_out[1 - kind])
            sums = weighted @ at_position
            weights = weight @ at_position + _PRIOR_WEIGHT
            effects[kind] = sums / weights
            other_weights = np.maximum(weights[:, position] - weight, _PRIOR_WEIGHT)
            held_out[kind] = (sums[:, position] - weighted) / other_weights * covered
        return cls(groups, effects), held_out[:, group, period_index]


def _positions(calendar: Calendar, periods: Ints) -> Ints:
    """Each period's position, as [kind, period]. One longer than a day is dated by its middle."""
    positions = []
    for period in periods.tolist():
        day = calendar.start(period)
        from_easter = (day - easter(day.year)).days
        if calendar.kind == "day":
            date = day.month * 31 + day.day - 31
        else:
            middle = day.timetuple().tm_yday + calendar.days(period) / 2
            date = 1 + int(middle % 365.25 / 365.25 * min(calendar.per_year, 365))
        near_easter = calendar.kind in ("day", "week") and CARNIVAL <= from_easter <= CORPUS_CHRISTI
        positions.append((date, from_easter - CARNIVAL + 1 if near_easter else 0))
    return np.array(positions, np.intp).reshape(-1, len(KINDS)).T
