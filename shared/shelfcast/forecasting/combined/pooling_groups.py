"""Finds a series' row in a fitted table: its SKU's, else its family's, else everyone's."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import repeat
from typing import Any, Self

import numpy as np

from shelfcast.arrays import Bools, Ints, Labels
from shelfcast.forecasting.protocol import Plan


@dataclass(frozen=True)
class PoolingGroups:
    """The families and SKUs that have enough history for parameters of their own.

    The regression and the yearly effects each keep a table with one row per group. Row 0 is
    everyone's. The families' rows follow, and then the SKUs'. So every series has a row, even one
    that no fit has seen.
    """

    families: Sequence[str]
    skus: Sequence[str]

    @classmethod
    def largest(
        cls, plan: Plan, counted: Bools, most: int, family_rows: float, sku_rows: float
    ) -> Self:
        """The families and SKUs with the most counted rows, if they have at least so many."""
        return cls(
            families=_commonest(plan.family, counted, most, family_rows),
            skus=_commonest(plan.sku, counted, most, sku_rows),
        )

    def stored(self) -> dict[str, Any]:
        return {"families": self.families, "skus": self.skus}

    @classmethod
    def restored(cls, stored: Mapping[str, Any]) -> Self:
        return cls(stored["families"], stored["skus"])

    def __len__(self) -> int:
        return 1 + len(self.families) + len(self.skus)

    def of_family(self, plan: Plan) -> Ints:
        """The row of each series' family, or 0."""
        return _look_up(plan.family, self._family_rows)

    def of(self, plan: Plan) -> Ints:
        """The row of the narrowest group that each series belongs to."""
        if not self.skus:
            return self.of_family(plan)
        own = _look_up(plan.sku, self._sku_rows)
        return np.where(own > 0, own, self.of_family(plan))

    @cached_property
    def _family_rows(self) -> dict[str, int]:
        return {name: row for row, name in enumerate(self.families, 1)}

    @cached_property
    def _sku_rows(self) -> dict[str, int]:
        return {name: row for row, name in enumerate(self.skus, 1 + len(self.families))}


def _commonest(labels: Labels, counted: Bools, most: int, fewest_rows: float) -> list[str]:
    rows = np.bincount(labels.codes[counted], minlength=len(labels.names))
    codes = np.argsort(-rows, kind="stable")[:most]
    return sorted(labels.names[code] for code in codes if rows[code] >= fewest_rows)


def _look_up(labels: Labels, rows: dict[str, int]) -> Ints:
    return np.fromiter(map(rows.get, labels.names, repeat(0)), np.intp)[labels.codes]
