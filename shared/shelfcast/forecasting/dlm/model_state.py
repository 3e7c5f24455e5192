"""Lays out the state of the models `dlm` and `boada`, and reads its earlier formats."""

from typing import NamedTuple, Self

import numpy as np

from shelfcast.arrays import Floats
from shelfcast.contracts.periods import Calendar
from shelfcast.forecasting.dlm import filters
from shelfcast.forecasting.dlm.local_level import PUBLISHED, DlmForm
from shelfcast.forecasting.dlm.regressors import MAYBE_UNKNOWN, MEASURED

FORMAT = 3
PLACES = 4  # kinds of promotion, or of exposure, that a series remembers at once
FIRST_SPREAD = 0.4  # the standard deviation of ln demand, with no fit and no errors seen
FIRST_ERRORS = 2  # how many of a series' own errors FIRST_SPREAD is worth
_MEASURED_IN_FORMAT_1 = ("time", "representatives", "real_price", "offer_ratio", "other_size")


class DlmState(NamedTuple):
    """Named views of the state: the series' own errors, and then a block of `filters`."""

    error_count: Floats  # discounted
    squared_errors: Floats  # discounted sum of e^2 / Q
    under_fit: Floats  # 1 if those errors were made under a fit, and else 0
    block: Floats

    @classmethod
    def of(cls, state: Floats) -> Self:
        return cls(state[0], state[1], state[2], state[3:])

    @classmethod
    def start(cls, calendar: Calendar, count: int, form: DlmForm) -> Self:
        error_count, squared_errors, under_fit = np.zeros((3, count))
        return cls(
            error_count, squared_errors, under_fit, filters.start(calendar, count, PLACES, form)
        )

    @classmethod
    def from_format_1(cls, old: Floats, calendar: Calendar, form: DlmForm) -> Self:
        """Format 1 had no weekdays of a series' own, and did not say when errors were made.

        Its rows were C, the two of the errors, the mass, ln demand, the measures with the weekday
        flags, whether each of those was known, and the labels.
        """
        names = _MEASURED_IN_FORMAT_1
        regressors = len(names) + calendar.slots - 1
        head, filtered, known, labels = np.split(old, [5, 5 + regressors, 5 + 2 * regressors])
        state = cls.start(calendar, old.shape[1], form)
        rows = filters.FilterRows.of(state.block, calendar)
        targets = rows.variance, state.error_count, state.squared_errors, rows.mass, rows.log_demand
        for target, row in zip(targets, head, strict=True):
            target[:] = row
        rows.measures[:] = filtered[[names.index(name) for name in MEASURED]]
        rows.known[:] = known[[names.index(name) for name in MAYBE_UNKNOWN]]
        rows.weekday_flags[:] = filtered[len(names) :]
        rows.labels[:] = labels.reshape(rows.labels.shape)
        # Format 1 measured errors against the published Q. They keep their size under this one.
        ratio = PUBLISHED.forecast_variance(rows.variance) / form.forecast_variance(rows.variance)
        squares = ratio * (state.squared_errors + first_squares(PUBLISHED)) - first_squares(form)
        state.squared_errors[:] = squares
        return state

    @classmethod
    def from_format_2(cls, old: Floats) -> Self:
        """Format 2 lacked the last row, which is the price index."""
        return cls.of(np.vstack([old, np.zeros(old.shape[1])]))

    def rows(self) -> Floats:
        return np.vstack(self)


def first_squares(form: DlmForm) -> float:
    """The sum of e^2 / Q over the imagined errors that a series with no fit starts from."""
    return FIRST_ERRORS * FIRST_SPREAD**2 / form.first_forecast_variance
