"""Follows a depot's own stock: its counts, its purchases, and the orders that it has shipped."""

from collections.abc import Callable, Iterator
from typing import ClassVar

import numpy as np
from msgspec import Struct

from shelfcast.arrays import Floats, Ints, Skus, realigned, total_by_sku
from shelfcast.contracts.messages import PurchaseOrder
from shelfcast.engine.catalog import Catalog
from shelfcast.engine.catalog.sku_codes import SkuCodes
from shelfcast.engine.totals.error_correlation import ErrorCorrelation
from shelfcast.forecasting.nan_math import or_else
from shelfcast.ordering.keeping.lots import Lots

Shipped = Callable[[int], tuple[Skus, Floats]]  # a period's orders, by SKU


class Purchase(Struct, frozen=True):
    """What a depot was told to buy after one period, without the lines of no units."""

    skus: Skus
    due: Ints  # the period of each one's arrival
    units: Floats


class DepotBooks(Struct):
    """A depot's lots at the end of `period`, and the purchases that arrive after it.

    `period` lags by the correction window, and the stock since is worked out anew each time. So a
    late count or a revised order is taken in like any other. Purchases are taken to be placed as
    they were published, and to arrive in full. Orders that find no stock are not made up later.
    """

    stored_as: ClassVar[str] = "DepotBooks"

    period: int
    skus: Skus
    lots: Floats | None = None
    purchases: dict[int, Purchase] = {}  # by the period after which each was made
    error_correlation: ErrorCorrelation | None = None  # between the depot's sale points
    newest: PurchaseOrder | None = None  # for whoever exports it

    def stock_through(
        self, catalog: Catalog, depot: str, last: int, shipped: Shipped
    ) -> Iterator[tuple[int, Lots, Floats]]:
        """Each period up to `last`, the lots at its end, and the units that were there in it."""
        shelf_life = np.array([catalog.product(sku).shelf_life for sku in self.skus], np.float64)
        lots = Lots.joined([self.lots], [len(self.skus)])
        for period in range(self.period + 1, last + 1):
            arriving = catalog.sku_codes.added_up(*self._due_in(period))
            lots = lots.with_lot(period, self._laid_out(*arriving))
            there = lots.total
            lots = lots.newest(there - self._laid_out(*shipped(period)))
            on_books = lots.total - lots.expired_by(period, shelf_life)
            counts = catalog.depot_stock.at(depot, period)
            counted = np.array([counts.get(sku, np.nan) for sku in self.skus])
            on_hand = or_else(counted * (shelf_life > 1), on_books)
            lots = lots.newest(on_books).with_lot(period, on_hand - on_books).newest(on_hand)
            lots = Lots.joined([lots.stored(slice(None))], [len(self.skus)])
            yield period, lots, there

    def carry(self, skus: Skus, sku_codes: SkuCodes) -> None:
        """Lays the books out for these SKUs. One that is new to them takes its old code's lots."""
        if self.lots is not None:
            old_code = {sku_codes.current(sku): sku for sku in self.skus}
            own = set(self.skus)
            source = np.array([sku if sku in own else old_code.get(sku) for sku in skus], object)
            self.lots = realigned(self.lots, self.skus, source, 0)
        self.skus = skus

    def move_to(self, period: int, lots: Lots) -> None:
        """Starts from these lots from now on, and drops the purchases that are in them."""
        self.period = period
        self.lots = lots.stored(slice(None))
        self.purchases = {
            ended: purchase
            for ended, purchase in self.purchases.items()
            if (purchase.due > period).any()
        }

    def _due_in(self, period: int) -> tuple[Skus, Floats]:
        chosen = ((purchase, purchase.due == period) for purchase in self.purchases.values())
        return total_by_sku([(each.skus[is_due], each.units[is_due]) for each, is_due in chosen])

    def _laid_out(self, skus: Skus, units: Floats) -> Floats:
        return realigned(units, skus, self.skus, 0)
