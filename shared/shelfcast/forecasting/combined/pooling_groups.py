"""Which row of a fitted table a series reads: its SKU's, else its family's, else everyone's."""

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
    """Row 0 is everyone's. The families' rows follow, and then the SKUs'."""

    families: Sequence[str]
    skus: Sequence[str]

    @classmethod
    def largest(
        cls, plan: Plan, counted: Bools, most: int, family_rows: float, sku_rows: float
    ) -> Self:
        """The families and SKUs with the most counted rows, if they have at least so many."""
        chosen = []
        for labels, fewest in ((plan.family, family_rows), (plan.sku, sku_rows)):
            rows = np.bincount(labels.codes[counted], minlength=len(labels.names))
            codes = np.argsort(-rows, kind="stable")[:most]
            chosen.append(sorted(labels.names[code] for code in codes if rows[code] >= fewest))
        return cls(*chosen)

    def stored(self) -> dict[str, Any]:
        return {"families": self.families, "skus": self.skus}

    @classmethod
    def restored(cls, stored: Mapping[str, Any]) -> Self:
        return cls(stored["families"], stored["skus"])

    def __len__(self) -> int:
        return 1 + len(self.families) + len(self.skus)

    def of_family(self, plan: Plan) -> Ints:
        return _look_up(plan.family, self._family_rows)

    def of(self, plan: Plan) -> Ints:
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


def _look_up(labels: Labels, rows: dict[str, int]) -> Ints:
    return np.fromiter(map(rows.get, labels.names, repeat(0)), np.intp)[labels.codes]
