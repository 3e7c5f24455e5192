"""The units on a shelf, by the period of their delivery. The oldest sell first."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from shelfcast.arrays import Floats, spans

_TRACE = 1e-4  # units; less than this is what float32 leaves of a lot that has sold


@dataclass(frozen=True)
class Lots:
    """What is left of each delivery. Both arrays are [lot, series], with the newest lot first.

    There are only as many rows as one of the series needs, however long its goods keep. A series
    with fewer lots has zeros below its own.
    """

    periods: Floats  # in which each was delivered
    units: Floats

    @classmethod
    def joined(cls, stored: Sequence[Floats | None], sizes: Sequence[int]) -> Self:
        """Several shelves' lots side by side, from what `stored` gave for each."""
        depth = max((block.shape[1] for block in stored if block is not None), default=0)
        both = np.zeros((2, depth, sum(sizes)))
        for block, piece in zip(stored, spans(sizes), strict=True):
            if block is not None:
                both[:, : block.shape[1], piece] = block
        return cls(*both)

    def stored(self, series: slice) -> Floats | None:
        """These series' lots as one array, or None if they have none."""
        depth = np.count_nonzero(self.units[:, series].any(axis=1))
        both = self.periods[:depth, series], self.units[:depth, series]
        return np.array(both, np.float32) if depth else None

    @property
    def total(self) -> Floats:
        return _sum_of_rows(self.units)

    def with_lot(self, period: int, units: Floats) -> "Lots":
        """With these units as the newest lot. A series that gets none is left as it is."""
        nothing = np.zeros((1, len(units)))
        gets_lot = units > _TRACE

        def added(newest: Floats, rows: Floats) -> Floats:
            return np.where(gets_lot, np.vstack([newest, rows]), np.vstack([rows, nothing]))

        return Lots(added(nothing + period, self.periods), added(units, self.units))

    def newest(self, units: Floats) -> "Lots":
        """What is left once all but so many units have gone."""
        newer = np.cumsum(self.units, axis=0) - self.units
        left = np.minimum(self.units, units - newer)
        is_left = left > _TRACE
        return Lots(self.periods * is_left, np.where(is_left, left, 0))

    def expired_by(self, period: int, shelf_life: Floats) -> Floats:
        """The units that can no longer be sold once this period has ended."""
        return _sum_of_rows(self.units * (self.periods + shelf_life <= period + 1))


def _sum_of_rows(rows: Floats) -> Floats:
    """Row by row, so that neither empty rows nor the number of series can change a bit."""
    return sum(rows, np.zeros(rows.shape[1]))
