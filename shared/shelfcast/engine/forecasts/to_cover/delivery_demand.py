"""The demand that one delivery has to cover, as the forecaster tells the dispatcher."""

from typing import ClassVar

import numpy as np
from msgspec import Struct
from msgspec.structs import replace

from shelfcast.arrays import Bools, Floats, Skus, realigned, sorted_skus
from shelfcast.contracts.periods import WEEKDAYS
from shelfcast.engine.catalog import Catalog
from shelfcast.ordering.keeping.outlook import LATER_PERIODS, StockOutlook
from shelfcast.ordering.policy_inputs import PolicyInputs

NO_OVERRIDE = -1
_LONGEST_COVER = 28  # days


class LaterDemand(Struct, frozen=True):
    """The demand that a sale point's deliveries after the next one have to cover.

    Orders are planned from it, so that a depot can buy in time. Each array has a column per SKU.
    """

    stored_as: ClassVar[str] = "LaterDemand"

    sale_point: str
    ended: int
    period: int  # that of the next delivery, which the first of these follows
    skus: Skus
    rows: list[Floats]  # the `PolicyInputs` of each period
    covers: list[int]  # as `DeliveryDemand.cover`
    outlook: StockOutlook  # as far as the last of them needs it
    errors: Floats  # of the forecast of period `ended`, in standard deviations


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
    cover: int = 1  # the periods until the next delivery; 0 if this is no delivery day
    outlook: StockOutlook | None = None  # if there is a delivery, and some of its goods keep
    fractional_skus: list[str] = []  # those that do not sell in whole units
    later: LaterDemand | None = None  # if the depot buys further ahead than this delivery
    interim: bool = False  # it was made while the period after `ended` was open
    overrides_only: bool = False  # its order has been placed, and only an override changes that
    explained_skus: list[str] = []  # those whose demand departs from lately, for a known reason

    def of_skus(self, chosen: Bools) -> "DeliveryDemand":
        outlook = self.outlook.of_series(chosen) if self.outlook else None
        return replace(self, skus=self.skus[chosen], rows=self.rows[:, chosen], outlook=outlook)

    def handed_over_from(self, former_depot: str | None) -> "list[DeliveryDemand]":
        """The demand, after its withdrawal from the depot that had it, if that is another."""
        if former_depot is None or former_depot == self.depot:
            return [self]
        return [replace(self, depot=former_depot, withdrawn=True), replace(self, moved=True)]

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
        merged = replace(
            self,
            ended=newer.ended,
            skus=skus,
            rows=np.where(changed, new_rows, old_rows),
            cover=newer.cover,
            overrides_only=newer.overrides_only,
            outlook=newer.outlook.realigned(newer.skus, skus) if newer.outlook else None,
        )
        return merged, set(skus[changed])


def covered_periods(catalog: Catalog, sale_point: str, ended: int) -> range:
    """The periods that the next order must cover. Empty if its period is no delivery day."""
    first = ended + 1 + catalog.lead_time(sale_point)
    described = catalog.sale_point(sale_point)
    if described.delivery_days is None or catalog.calendar.kind != "day":
        return range(first, first + 1)
    weekdays = set(described.delivery_days).intersection(described.opening_days or WEEKDAYS)
    # A depot that calls only while the sale point is shut must have a key.
    weekdays = weekdays or set(described.delivery_days)

    def delivers(period: int) -> bool:
        day = catalog.calendar.start(period)
        return WEEKDAYS[day.weekday()] in weekdays and day not in (described.closed or ())

    if not delivers(first):
        return range(first, first)
    farthest = first + _LONGEST_COVER
    return range(first, next(filter(delivers, range(first + 1, farthest)), farthest))


def periods_in_view(catalog: Catalog, sale_point: str, ended: int) -> int:
    """How many periods after `ended` are published, or reached by the next order."""
    covered = covered_periods(catalog, sale_point, ended)
    return max(catalog.settings.horizon, covered.start - ended, covered.stop - 1 - ended)


def outlook_periods(catalog: Catalog, ended: int, covered: range) -> int:
    """How many periods after `ended` bear on the order that is to cover these."""
    later = LATER_PERIODS if covered and catalog.skus_that_keep else 0
    return max(covered.start, covered.stop - 1) + later - ended


def periods_to_plan(catalog: Catalog, sale_point: str) -> int:
    """For how many periods after its next order the depot must know what a sale point will need."""
    return max(catalog.longest_supplier_lead_time - catalog.lead_time(sale_point), 0)


def periods_to_forecast(
    catalog: Catalog, sale_point: str, ended: int, planned: int | None = None
) -> int:
    """How many periods after `ended` must be forecast, for the next order and `planned` more."""
    if planned is None:
        planned = periods_to_plan(catalog, sale_point)
    covers = (covered_periods(catalog, sale_point, ended + step) for step in range(planned + 1))
    return max(catalog.settings.horizon, *(outlook_periods(catalog, ended, c) for c in covers))


def _override(rows: Floats) -> Floats:
    return np.nan_to_num(PolicyInputs.from_rows(rows).override, nan=NO_OVERRIDE)
