"""Chooses the forecasts, from some periods further back, that a refit learns from."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from shelfcast.arrays import Ints
from shelfcast.contracts.periods import Calendar
from shelfcast.forecasting.history_table import HistoryTable

MOST_ROWS = 250_000
FEWEST_DRAWS = 2  # so that errors from one origin can be compared with each other
MOST_DRAWS = 6
ENOUGH_ROWS = 60_000  # a history with fewer draws more distances from each origin
_FARTHEST = {"day": 91, "week": 26, "month": 12, "campaign": 12}


def farthest_distance(table: HistoryTable, calendar: Calendar) -> int:
    return int(np.clip(np.ptp(table.period) // 2, 2, _FARTHEST[calendar.kind]))


@dataclass(frozen=True)
class ForecastsAhead:
    """Pairs of a row of the history and the period, two or more before it, to forecast it from.

    Each sale point and origin draws a few distances, near ones more often than far ones. All its
    series share them, so peer groups stay whole. A large history leaves out some origins.
    """

    rows: Ints  # of the history table, in order
    ahead: Ints

    @classmethod
    def drawn(cls, table: HistoryTable, calendar: Calendar, random: np.random.Generator) -> Self:
        places = len(table.plan.sale_point.names)
        key = table.period.astype(np.int64) * places + table.plan.sale_point.codes
        by_key = np.argsort(key, kind="stable")
        keys, starts, sizes = np.unique(key[by_key], return_index=True, return_counts=True)

        distances = np.arange(2, farthest_distance(table, calendar) + 1)
        draws = int(np.clip(ENOUGH_ROWS // len(key), FEWEST_DRAWS, MOST_DRAWS))
        origins = keys[random.permutation(len(keys)) < len(keys) * MOST_ROWS / draws / len(key)]
        # The shortest of these waits are a draw without repeats, by chances of 1 / distance.
        waits = random.exponential(size=(len(origins), len(distances))) * distances
        ahead = distances[np.argsort(waits, axis=1)[:, :draws]]
        wanted = origins[:, None] + ahead * places
        found = np.searchsorted(keys, wanted).clip(max=len(keys) - 1)
        traded = keys[found] == wanted
        target = found[traded]

        ends = sizes[target].cumsum()
        within = np.arange(sizes[target].sum()) - np.repeat(ends - sizes[target], sizes[target])
        rows = by_key[np.repeat(starts[target], sizes[target]) + within]
        in_order = np.argsort(rows, kind="stable")
        return cls(rows[in_order], np.repeat(ahead[traded], sizes[target])[in_order])
