"""The fitted table of yearly seasons, and how a forecast reads it."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from shelfcast.arrays import Bools, Floats, Ints
from shelfcast.contracts.periods import Calendar
from shelfcast.forecasting.combined.pooling_groups import PoolingGroups
from shelfcast.forecasting.combined.series_state import year_discount

SMOOTH, SHARP = range(2)  # the two parts of a season
STEP = 1 / 128  # logarithms are stored as whole multiples of this


@dataclass(frozen=True)
class YearlySeasons:
    """The factor by which the time of year multiplies demand, for each group and period.

    `estimation` makes it in a refit. A period's factor comes from the other years alone. So the
    members learn how far to trust it, and a surprise in this year's sales is not taken for season.
    A period outside the table has the factor of the same time in the nearest year within it.
    """

    calendar: Calendar
    groups: PoolingGroups
    first: int  # the period of the first column
    last: int  # the last period of the history
    steps: Ints  # [SMOOTH or SHARP, group, period]: the factor's logarithm, in units of STEP
    known: Bools  # [period]: whether another year showed this time at all

    @classmethod
    def of(
        cls,
        calendar: Calendar,
        groups: PoolingGroups,
        first: int,
        last: int,
        logs: Floats,
        known: Bools,
    ) -> Self:
        return cls(calendar, groups, first, last, np.rint(logs / STEP).astype(np.int16), known)

    def since(self, period: int) -> Self:
        """The table without the periods before this one, which only a refit reads."""
        cut = max(period - self.first, 0)
        return replace(
            self, first=self.first + cut, steps=self.steps[..., cut:].copy(), known=self.known[cut:]
        )

    def stored(self) -> dict[str, Any]:
        return {
            "groups": self.groups.stored(),
            "first": self.first,
            "last": self.last,
            "steps": self.steps,
            "known": self.known,
        }

    @classmethod
    def restored(cls, stored: Mapping[str, Any], calendar: Calendar) -> Self:
        groups = PoolingGroups.restored(stored["groups"])
        return cls(
            calendar, groups, stored["first"], stored["last"], stored["steps"], stored["known"]
        )

    def logs(self, group: Ints, period: Ints) -> Floats:
        """The logarithms of both parts, as [part, series]."""
        return self.steps[:, group, self._column(period)] * STEP

    def factors(self, group: Ints, period: Ints) -> Floats:
        """`period` has the series on its last axis, or else one entry there for all of them."""
        column = self._column(period)
        if period.shape[-1] == 1:
            return self._factors.T[column[..., 0]].take(group, axis=-1)
        return self._factors.take(group * self._factors.shape[1] + column)

    def is_known(self, period: Ints) -> Bools:
        return self.known[self._column(period)]

    def yearly_average(self, group: Ints, period: Ints, age: Floats) -> Floats:
        """The mean factor in the `year_mean` of a series that had seen `age` periods by then."""
        year = self._running_averages.shape[1]
        place = period - self.last - 1
        before_birth = self._running_averages[group, (place - age.astype(np.intp)) % year]
        share_before = year_discount(self.calendar) ** np.maximum(age, 1)
        lived = self._running_averages[group, place % year] - share_before * before_birth
        return np.maximum(lived / (1 - share_before), 1e-3)

    def _column(self, period: Ints) -> Ints:
        place = period - self.first
        last_place = len(self.known) - 1
        outside = place - place.clip(0, last_place)
        if outside.any():
            years = np.sign(outside) * np.ceil(np.abs(outside) / self.calendar.per_year)
            place = place - np.rint(years * self.calendar.per_year).astype(np.intp)
        return place.clip(0, last_place)

    @cached_property
    def _factors(self) -> Floats:
        return np.exp(self.steps.sum(axis=0) * STEP)

    @cached_property
    def _running_averages(self) -> Floats:
        """[group, period of the coming year]: the discounted mean, were all years like that one."""
        year = max(round(self.calendar.per_year), 1)
        factors = self._factors[:, self.last + 1 - self.first :][:, :year]
        weights = year_discount(self.calendar) ** np.arange(year)
        spectrum = np.fft.rfft(factors) * np.fft.rfft(weights / weights.sum())
        return np.fft.irfft(spectrum, year)
