"""The single sales behind a period's totals, where a file or the simulator has their times."""

from dataclasses import dataclass

import numpy as np

from shelfcast.arrays import Bools, Floats, Ints, Skus, realigned
from shelfcast.engine.observations.observation import DECIMALS

NOON = 12 * 3600  # the time of a sale that has none


@dataclass(frozen=True)
class TillLines:
    """An entry for each line, in order of SKU and then of time."""

    column: Ints  # its SKU's, in the report
    second: Ints  # since the period's start
    units: Floats

    def __getitem__(self, chosen: Bools | Ints) -> "TillLines":
        return TillLines(self.column[chosen], self.second[chosen], self.units[chosen])

    def cut_to(self, old: Skus, new: Skus, sold: Floats) -> "TillLines":
        """The first sales of each of the `new` SKUs, as far as they add up to what is `sold`.

        Refunds are left out. Where more is sold than the lines have, the last one takes the rest.
        """
        column = realigned(np.arange(len(new)), new, old, -1)[self.column]
        lines = TillLines(column, self.second, self.units)[(column >= 0) & (self.units > 0)]
        up_to = lines.units.cumsum()
        before = up_to - lines.units
        first = np.searchsorted(lines.column, lines.column)
        left = np.nan_to_num(sold)[lines.column] - (before - before[first])
        is_last = np.append(np.diff(lines.column) > 0, True)[: len(left)]
        units = np.where(is_last, left, np.minimum(lines.units, left)).round(DECIMALS)
        return TillLines(lines.column, lines.second, units)[units > 0]

    def completed(self, sold: Floats, has_sale: Bools) -> "TillLines":
        """With a line at noon for each SKU that is to have a sale, and has no line."""
        lacking = np.setdiff1d(np.flatnonzero(has_sale), self.column)
        lines = TillLines(
            np.concatenate([self.column, lacking]),
            np.concatenate([self.second, np.full(len(lacking), NOON)]),
            np.concatenate([self.units, np.nan_to_num(sold[lacking])]),
        )
        return lines[np.argsort(lines.column, kind="stable")]


NO_LINES = TillLines(np.zeros(0, np.intp), np.zeros(0, np.int64), np.zeros(0))
