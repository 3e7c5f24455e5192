"""The demand that one delivery has to cover, as the forecaster tells the dispatcher."""

from typing import ClassVar

import numpy as np
from msgspec import Struct
from msgspec.structs import replace

from shelfcast.arrays import Floats, Skus, realigned, sorted_skus
from shelfcast.contracts.periods import WEEKDAYS
from shelfcast.engine.catalog import Catalog
from shelfcast.ordering.policy_inputs import PolicyInputs

NO_OVERRIDE = -1


class DeliveryDemand(Struct, frozen=True):
    """The `PolicyInputs` of one delivery, as seen when period `ended` was over.

    The forecaster sends one to the depot with each forecast. It holds all that a policy needs, so
    the dispatcher can decide the order again under new terms or supply without a model.
    """

    stored_as: ClassVar[str] = "Outlook"

    sale_point: str
    depot: str
    period: int
    ended: int
    skus: Skus
    rows: Floats
    moved: bool = False  # another depot had this order before
    withdrawn: bool = False  # another depot has it now

    def with_overrides_of(
        self, newer: "DeliveryDemand"
    ) -> "tuple[DeliveryDemand, set[str]] | None":
        """This one with the newer columns of the SKUs whose override differs, and those SKUs.

        None if no override differs.
        """
        has_override = PolicyInputs.from_rows(newer.rows).override >= 0
        skus = sorted_skus(self.skus, newer.skus[has_override])
        old_rows = realigned(self.rows, self.skus, skus, np.nan)
        new_rows = realigned(newer.rows, newer.skus, skus, np.nan)
        is_in_newer = ~np.isnan(new_rows[0])
        changed = (_override(old_rows) != _override(new_rows)) & is_in_newer
        if not changed.any():
            return None
        merged = replace(self, skus=skus, rows=np.where(changed, new_rows, old_rows))
        return merged, set(skus[changed])


def covered_periods(catalog: Catalog, sale_point: str, ended: int) -> range:
    """The periods that the next order must cover. Empty if its period is no delivery day."""
    first = ended + 1 + catalog.lead_time(sale_point)
    days = catalog.sale_point(sale_point).delivery_days
    if days is None or catalog.calendar.kind != "day":
        return range(first, first + 1)
    week_on = range(first, first + len(WEEKDAYS) + 1)
    delivers = [WEEKDAYS[catalog.calendar.slot(period)] in days for period in week_on]
    until_next_delivery = delivers.index(True, 1) if delivers[0] else 0
    return range(first, first + until_next_delivery)


def periods_to_forecast(catalog: Catalog, sale_point: str, ended: int) -> int:
    """How many periods after `ended` must be forecast."""
    covered = covered_periods(catalog, sale_point, ended)
    return max(catalog.settings.horizon, covered.start - ended, covered.stop - 1 - ended)


def _override(rows: Floats) -> Floats:
    return np.nan_to_num(PolicyInputs.from_rows(rows).override, nan=NO_OVERRIDE)
