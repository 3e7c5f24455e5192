"""Reads what the first release of `combined` stored, so that it serves until the next refit."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from dateutil.easter import easter

from shelfcast.arrays import Floats
from shelfcast.contracts.periods import Calendar
from shelfcast.forecasting.combined import online_weights
from shelfcast.forecasting.combined.forecast_inputs import ForecastInputs
from shelfcast.forecasting.combined.pooling_groups import PoolingGroups
from shelfcast.forecasting.combined.series_state import COUNT, SeriesState

_ONLINE_ROWS = 7  # two members' losses, and the five rows of calibration
_CARNIVAL = -53  # in days from Easter
_CORPUS_CHRISTI = 62


def upgraded_state(state: Floats, calendar: Calendar) -> Floats:
    """The old rows in their places, and new ones made from the recent demand that they hold."""
    count = state.shape[1]
    series = SeriesState.empty(calendar, count)
    series.block[: len(state) - _ONLINE_ROWS] = state[:-_ONLINE_ROWS]
    depth = len(series.recent)
    newest_first = (series.period.astype(np.intp) - np.arange(depth)[:, None]) % depth
    series.window[:depth] = np.take_along_axis(series.recent, newest_first, axis=0)
    series.year_mean[:] = series.averages[COUNT, -1]
    series.year_weight[:] = np.minimum(series.weights[-1], calendar.per_year)
    losses, calibration = np.split(state[-_ONLINE_ROWS:], [2])
    new_losses = np.zeros((online_weights.WIDTH - _ONLINE_ROWS, count))
    return np.vstack([series.block, losses, new_losses, calibration])


def date_features(effects: Mapping[str, Any], inputs: ForecastInputs) -> dict[str, Floats]:
    """The two features that an old fit reads from its table of effects by date and by Easter."""
    group = PoolingGroups.restored(effects["groups"]).of(inputs.plan)
    periods, period_index = np.unique(inputs.period, return_inverse=True)
    places = np.array([_places(inputs.calendar, period) for period in periods.tolist()])
    return {
        name: 3 * effects["effects"][kind, group, places[period_index, kind]].astype(float)
        for kind, name in enumerate(("season date", "season easter"))
    }


def _places(calendar: Calendar, period: int) -> tuple[int, int]:
    day = calendar.start(period)
    if calendar.kind == "day":
        by_date = day.month * 31 + day.day - 31
    else:
        middle = day.timetuple().tm_yday + calendar.days(period) / 2
        by_date = 1 + int(middle % 365.25 / 365.25 * min(calendar.per_year, 365))
    from_easter = (day - easter(day.year)).days
    near_easter = calendar.kind in ("day", "week") and _CARNIVAL <= from_easter <= _CORPUS_CHRISTI
    return by_date, from_easter - _CARNIVAL + 1 if near_easter else 0
