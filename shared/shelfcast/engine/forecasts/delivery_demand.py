"""The demand that one delivery has to cover, as the forecaster tells the dispatcher."""

from typing import ClassVar

import numpy as np
from msgspec import Struct
from msgspec.structs import replace

from shelfcast.arrays import Floats, Skus, realigned, sorted_skus
from shelfcast.contracts.periods import WEEKDAYS
from shelfcast.engine.catalog import Catalog
from shelfcast.ordering.policy_inputs import PolicyInputs


class DeliveryDemand(Struct, frozen=True):
    """The `PolicyInputs` of one delivery, as seen when period `ended` was over."""

    stored_as: ClassVar[str] = "Outlook"

    sale_point: str
    depot: str
    period: int
    ended: int
    skus: Skus
    rows: Floats
    moved: bool = False  # another depot had this order before
    withdrawn: bool = False  # another depot has it now

    def overridden(self, newer: "DeliveryDemand") -> "tuple[DeliveryDemand, set[str]] | None":
        """This one with the newer columns of the SKUs whose override differs, and those SKUs."""
        skus = sorted_skus(self.skus, newer.skus[PolicyInputs.from_rows(newer.rows).override >= 0])
        ours, theirs = (realigned(o.rows, o.skus, skus, np.nan) for o in (self, newer))
        was, now = (
            np.nan_to_num(PolicyInputs.from_rows(r).override, nan=-1) for r in (ours, theirs)
        )
        changed = (was != now) & ~np.isnan(theirs[0])
        if not changed.any():
            return None
        return replace(self, skus=skus, rows=np.where(changed, theirs, ours)), set(skus[changed])


def covered_periods(catalog: Catalog, sale_point: str, ended: int) -> range:
    """The periods that the next order must cover. Empty if its period is no delivery day."""
    first = ended + 1 + catalog.lead_time(sale_point)
    days = catalog.sale_point(sale_point).delivery_days
    if days is None or catalog.calendar.kind != "day":
        return range(first, first + 1)
    delivers = [WEEKDAYS[catalog.calendar.slot(first + step)] in days for step in range(8)]
    return range(first, first + (delivers.index(True, 1) if delivers[0] else 0))


def periods_to_forecast(catalog: Catalog, sale_point: str, ended: int) -> int:
    """How many periods after `ended` must be forecast."""
    covered = covered_periods(catalog, sale_point, ended)
    return max(catalog.settings.horizon, covered.start - ended, covered.stop - 1 - ended)
