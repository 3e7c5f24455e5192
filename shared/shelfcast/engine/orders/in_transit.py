"""What has been ordered, and will reach a sale point before the delivery being decided."""

from collections.abc import Iterator, Sequence
from typing import ClassVar

import numpy as np
from msgspec import Struct
from msgspec.structs import replace

from shelfcast.arrays import Floats, Ints, Skus, is_among, realigned, sorted_skus
from shelfcast.contracts import exception_kinds
from shelfcast.contracts.messages import Notice
from shelfcast.engine.catalog import Catalog
from shelfcast.engine.forecasts.to_cover.delivery_demand import DeliveryDemand
from shelfcast.engine.orders.order import Order
from shelfcast.engine.store import Store, get_existing, get_one
from shelfcast.forecasting.nan_math import or_else


class StatedDelivery(Struct, frozen=True):
    """All that was reported as delivered for a period, before that period had ended.

    The ledger sends one to the dispatcher each time it grows. What was reported once the period's
    order was due or final is its delivery, and counts in its place. What was reported earlier was
    ordered some other way, and comes on top.
    """

    stored_as: ClassVar[str] = "StatedDelivery"

    sale_point: str
    depot: str
    period: int
    ended: int | None  # the sale point's last period that was over by then
    skus: Skus
    units: Floats
    before_order: Floats | None = None  # the part of `units` that was reported earlier

    @classmethod
    def of(
        cls,
        catalog: Catalog,
        sale_point: str,
        period: int,
        ended: int | None,
        skus: Skus,
        units: Floats,
    ) -> "StatedDelivery":
        """Of the SKUs that keep or are not described, since no others can matter."""
        current = _current_codes(catalog, skus)
        matters = is_among(current, catalog.skus_that_keep) | ~is_among(current, catalog.products)
        is_stated = matters & ~np.isnan(units)
        depot = catalog.sale_point(sale_point).depot
        return cls(sale_point, depot, period, ended, skus[is_stated], units[is_stated].round(6))


class StatedPeriods(Struct):
    """The periods for which a sale point has a `StatedDelivery` in the store."""

    stored_as: ClassVar[str] = "StatedPeriods"

    periods: list[int] = []


def note_delivery(catalog: Catalog, store: Store, stated: StatedDelivery) -> bool:
    """Stores it, and returns whether it says anything else than the orders have assumed."""
    key = (stated.depot, stated.period, stated.sale_point)
    order = get_one(store, Order, *key)
    earlier = get_one(store, StatedDelivery, *key)
    # This goes by the ledger's time, so that it does not matter how far the forecaster has got.
    ordered_after = stated.period - 1 - catalog.lead_time(stated.sale_point)
    before_order = None
    is_early = stated.ended is None or stated.ended < ordered_after
    if is_early and not (order and order.final):
        before_order = stated.units
    elif earlier and earlier.before_order is not None:
        before_order = realigned(earlier.before_order, earlier.skus, stated.skus, 0)
    stated = replace(stated, before_order=before_order)
    store.put(key, stated)
    _list_period(catalog, store, stated)
    named = sorted_skus(stated.skus, earlier.skus if earlier else ())
    skus = sorted_skus(_current_codes(catalog, named))
    assumed = _arriving(catalog, order, earlier, skus)
    return not np.array_equal(assumed, _arriving(catalog, order, stated, skus))


def units_in_transit(
    catalog: Catalog, store: Store, demands: Sequence[DeliveryDemand]
) -> list[Floats] | None:
    """For each demand, what else will arrive up to and in its period, as [period, SKU].

    Only goods that keep are still there at a later delivery, so without any, nothing is read.
    """
    if not catalog.skus_that_keep:
        return None
    keys = [
        (demand.depot, period, demand.sale_point)
        for demand in demands
        for period in range(demand.ended + 1, demand.period + 1)
    ]
    found = zip(store.get(Order, keys), store.get(StatedDelivery, keys), strict=True)
    in_transit = []
    for demand in demands:
        *earlier, (_, own) = (next(found) for _ in range(demand.ended, demand.period))
        rows = [_arriving(catalog, order, stated, demand.skus) for order, stated in earlier]
        in_transit.append(np.array([*rows, _before_order(catalog, own, demand.skus)]))
    return in_transit


def units_arriving(
    catalog: Catalog, store: Store, depot: str, sale_point: str, periods: range, skus: Skus
) -> Floats:
    """All that is known to reach a sale point, its own orders included, as [period, SKU]."""
    keys = [(depot, period, sale_point) for period in periods]
    found = zip(store.get(Order, keys), store.get(StatedDelivery, keys), strict=True)
    return np.array([_arriving(catalog, order, stated, skus) for order, stated in found])


def unknown_skus(
    catalog: Catalog, store: Store, demands: Sequence[DeliveryDemand]
) -> Iterator[Notice]:
    """Exceptions for what is on its way, and neither described nor carried where it is going."""
    if not catalog.skus_that_keep:
        return
    listed = store.get(StatedPeriods, [(demand.depot, demand.sale_point) for demand in demands])
    carried = {demand.sale_point: demand.skus for demand in demands}
    keys = [
        (demand.depot, period, demand.sale_point)
        for demand, stated_periods in zip(demands, listed, strict=True)
        for period in (stated_periods or StatedPeriods()).periods
        if period > demand.ended
    ]
    for stated in get_existing(store, StatedDelivery, keys):
        day = catalog.calendar.start(stated.period)
        skus, stated_units = catalog.sku_codes.added_up(stated.skus, stated.units)
        unknown = set(skus).difference(catalog.products, carried[stated.sale_point])
        for sku in sorted(unknown):
            units = float(stated_units[skus == sku][0])
            yield Notice(
                id=f"{exception_kinds.UNKNOWN_SKU}/{stated.sale_point}/{day}/{sku}",
                kind=exception_kinds.UNKNOWN_SKU,
                period=day,
                cause=f"{units:g} units are on their way, but the SKU is neither a product nor "
                "sold there, so no order allows for them",
                depot=stated.depot,
                sale_point=stated.sale_point,
                sku=sku,
                units=abs(units),
            )


def _arriving(
    catalog: Catalog, order: Order | None, stated: StatedDelivery | None, skus: Skus
) -> Floats:
    """What one period brings of each of `skus`."""
    ordered = _laid_out(catalog, order.skus, order.quantity, skus) if order else 0
    before_order = _before_order(catalog, stated, skus)
    expected = before_order + np.nan_to_num(ordered)
    if stated is None:
        return expected
    units = _laid_out(catalog, stated.skus, stated.units, skus)
    # A stated 0 is a delivery too, of nothing.
    is_delivery = ~np.isnan(units) & ((units != before_order) | (stated.before_order is None))
    return np.where(is_delivery, units, expected).clip(0)


def _before_order(catalog: Catalog, stated: StatedDelivery | None, skus: Skus) -> Floats:
    if stated is None or stated.before_order is None:
        return np.zeros(len(skus))
    return or_else(_laid_out(catalog, stated.skus, stated.before_order, skus), 0).clip(0)


def _current_codes(catalog: Catalog, skus: Skus) -> Skus:
    """The code that each of them now counts under, in their order."""
    recoding = catalog.sku_codes.recode(skus)
    return recoding.skus[recoding.places] if recoding else skus


def _laid_out(catalog: Catalog, own_skus: Skus, units: Floats | Ints, skus: Skus) -> Floats:
    """The units under the SKUs' present codes, for each of `skus`. NaN for one that they lack."""
    own_skus, units = catalog.sku_codes.added_up(own_skus, units)
    return realigned(units, own_skus, skus, np.nan)


def _list_period(catalog: Catalog, store: Store, stated: StatedDelivery) -> None:
    """Lists its period, and deletes the sale point's statements that no correction can need."""
    key = (stated.depot, stated.sale_point)
    listed = get_one(store, StatedPeriods, *key) or StatedPeriods()
    periods = sorted({*listed.periods, stated.period})
    window = catalog.settings.correction_window
    while stated.ended is not None and periods[0] < stated.ended - window:
        store.delete(StatedDelivery, (stated.depot, periods.pop(0), stated.sale_point))
    store.put(key, StatedPeriods(periods))
