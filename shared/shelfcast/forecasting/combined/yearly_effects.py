"""How demand departed from its level on the same date, or as near to Easter, in other years."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from dateutil.easter import easter

from shelfcast.arrays import Floats, Ints
from shelfcast.contracts.periods import Calendar
from shelfcast.forecasting.combined.pooling_groups import PoolingGroups
from shelfcast.forecasting.protocol import Plan

PAGES = ("date", "easter")
CARNIVAL, CORPUS_CHRISTI = -53, 62  # days from Easter, with a margin
_LINES = 12 * 31 + 1  # line 0 is for periods that a page does not cover


@dataclass(frozen=True)
class YearlyEffects:
    """effect = sum of w r / (sum of w + 0.7) over a line's periods.

    r is a period's mean log ratio of demand to level, and w, below 1, is how well that is known.
    """

    groups: PoolingGroups
    effects: Floats  # [page, group, line]

    def stored(self) -> dict[str, Any]:
        return {"groups": self.groups.stored(), "effects": self.effects}

    @classmethod
    def restored(cls, stored: Mapping[str, Any]) -> Self:
        return cls(PoolingGroups.restored(stored["groups"]), stored["effects"])

    def read(self, calendar: Calendar, plan: Plan, period: Ints) -> Floats:
        """[page, series]"""
        periods, place = np.unique(period, return_inverse=True)
        pages = np.arange(len(PAGES))[:, None]
        return self.effects[
            pages, self.groups.of(plan), _lines(calendar, periods)[:, place]
        ].astype(float)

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
        """The almanac, and what it would read for each row had it not seen that row's period."""
        periods, place = np.unique(period, return_inverse=True)
        group, shape = groups.of(plan), (len(groups), len(periods))
        ratio = ratio - (ratio * precision).sum() / max(precision.sum(), 1e-9)
        known, total = (
            np.bincount(group * len(periods) + place, values, np.prod(shape)).reshape(shape)
            for values in (precision, precision * ratio)
        )
        weight, means = known / (known + 50), total / np.maximum(known, 1e-9)
        lines = _lines(calendar, periods)
        effects = np.zeros((len(PAGES), len(groups), _LINES), np.float32)
        unseen = np.zeros((len(PAGES), *shape))
        for page in (1, 0, 1, 0):  # each page explains what the other leaves
            weighted = weight * (means - unseen[1 - page])
            on_line = (lines[page, :, None] == np.arange(_LINES)) * (lines[page, :, None] > 0) * 1.0
            sums, weights = weighted @ on_line, weight @ on_line + 0.7
            effects[page] = sums / weights
            others = np.maximum(weights[:, lines[page]] - weight, 0.7)
            unseen[page] = (sums[:, lines[page]] - weighted) / others * (lines[page] > 0)
        return cls(groups, effects), unseen[:, group, place]


def _lines(calendar: Calendar, periods: Ints) -> Ints:
    """[page, period]. A longer period than a day goes by its place in the year."""
    lines = []
    for period in periods.tolist():
        day = calendar.start(period)
        offset = (day - easter(day.year)).days
        if calendar.kind == "day":
            date = day.month * 31 + day.day - 31
        else:
            middle = day.timetuple().tm_yday + calendar.days(period) / 2
            date = 1 + int(middle % 365.25 / 365.25 * min(calendar.per_year, 365))
        near = calendar.kind in ("day", "week") and CARNIVAL <= offset <= CORPUS_CHRISTI
        lines.append((date, offset - CARNIVAL + 1 if near else 0))
    return np.array(lines, np.intp).reshape(-1, len(PAGES)).T
