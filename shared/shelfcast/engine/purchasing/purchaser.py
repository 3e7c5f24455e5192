"""Keeps each depot's purchase order current as its sale points' orders and its counts change."""

from collections import defaultdict
from collections.abc import Iterable

import numpy as np

from shelfcast.arrays import Floats, Ints, Skus, realigned, sorted_skus, total_by_sku
from shelfcast.contracts.messages import PurchaseLine, PurchaseOrder
from shelfcast.engine.forecasts.to_cover.delivery_demand import DeliveryDemand, LaterDemand
from shelfcast.engine.orders.dispatcher import Dispatcher
from shelfcast.engine.orders.planned_orders import current_planned_orders
from shelfcast.engine.purchasing.depot_books import DepotBooks, Purchase
from shelfcast.engine.purchasing.depot_safety import demand_until_firm, safety_margin
from shelfcast.engine.store import get_existing, get_one
from shelfcast.engine.totals.error_correlation import ErrorCorrelation
from shelfcast.engine.watermarks import Watermarks

_NEGLIGIBLE = 0.5  # units that are not worth a purchase


class Purchaser:
    """Decides purchases from the orders in a dispatcher's store, and gathers them in `decided`.

    The dispatcher stage and the backtest pass the forecaster's demands through `receive`, and call
    `decide` once the orders are out. A depot has one purchase order for each period, which changes
    until the first of its sale points ends the next one.
    """

    def __init__(self, dispatcher: Dispatcher) -> None:
        self.decided: list[PurchaseOrder] = []
        self._dispatcher = dispatcher
        self._catalog = dispatcher.catalog
        self._store = dispatcher.store

    def receive(self, demands: Iterable[DeliveryDemand]) -> None:
        """Hands the demands to the dispatcher, and keeps what they say of later deliveries.

        A depot's purchase is brought up to date before its next period begins, so that its books
        do not depend on how the demands were cut into steps.
        """
        waiting: list[DeliveryDemand] = []
        newest: dict[str, int | None] = {}  # None for a depot that buys nothing or is new
        for demand in demands:
            buys = (
                self._catalog.skus_with_supplier or demand.depot in self._catalog.depot_stock.skus
            )
            if buys and not demand.interim:
                if demand.depot not in newest:
                    newest[demand.depot] = self._newest_period(demand.depot)
                ended = newest[demand.depot]
                if ended is not None and demand.ended > ended:
                    self._dispatcher.receive(waiting)
                    waiting = []
                    self.decide(demand.depot)
                newest[demand.depot] = demand.ended if ended is None else max(ended, demand.ended)
                self._keep_later_demand(demand)
            waiting.append(demand)
        self._dispatcher.receive(waiting)

    def decide(self, depot: str) -> None:
        """Decides the depot's newest purchase order, unless it has nothing to buy."""
        catalog = self._catalog
        skus = sorted_skus(catalog.purchased_by(depot))
        ended = self._newest_period(depot) if len(skus) else None
        if ended is None:
            return
        window = catalog.settings.correction_window
        books = get_one(self._store, DepotBooks, depot) or DepotBooks(ended - window, skus)
        books.carry(skus, catalog.sku_codes)
        books.purchases.pop(ended, None)
        watermarks = self._watermarks(depot)
        keys = [(depot, name) for name in sorted(watermarks.ended)]
        later_demands = get_existing(self._store, LaterDemand, keys)

        due = ended + 1 + np.array([catalog.product(sku).supplier_lead_time for sku in skus])
        orders, stock = self._orders_and_stock(depot, books, ended, due, later_demands)
        safety = self._safety(depot, books, ended, later_demands)
        units = self._in_packs(skus, orders + safety - stock)
        is_bought = units > 0
        books.purchases[ended] = Purchase(skus[is_bought], due[is_bought], units[is_bought])

        start = catalog.calendar.start
        suppliers = [catalog.product(sku).supplier for sku in skus]
        reasons = np.array([orders, safety, stock]).round(2).tolist()
        days = map(start, due.tolist())
        books.newest = PurchaseOrder(
            depot=depot,
            period=start(ended + 1),
            complete=ended - 1 not in watermarks.ended.values(),
            lines=list(map(PurchaseLine, skus, suppliers, days, map(int, units), *reasons)),
        )
        self._store.put((depot,), books)
        self.decided.append(books.newest)

    def _watermarks(self, depot: str) -> Watermarks:
        return get_one(self._store, Watermarks, depot) or Watermarks()

    def _newest_period(self, depot: str) -> int | None:
        """The last period that any of the depot's sale points has ended."""
        return max(self._watermarks(depot).ended.values(), default=None)

    def _keep_later_demand(self, demand: DeliveryDemand) -> None:
        """Only the newest is kept. A correction sends those of earlier periods too."""
        key = (demand.depot, demand.sale_point)
        if demand.ended < self._watermarks(demand.depot).ended.get(demand.sale_point, demand.ended):
            return
        if demand.later and not demand.withdrawn:
            self._store.put(key, demand.later)
        else:
            self._store.delete(LaterDemand, key)

    def _orders_and_stock(
        self, depot: str, books: DepotBooks, ended: int, due: Ints, later_demands: list[LaterDemand]
    ) -> tuple[Floats, Floats]:
        """For each SKU, the orders of the period in which it is due, and the stock by then."""
        planned: dict[int, list[tuple[Skus, Floats]]] = defaultdict(list)
        for order in current_planned_orders(self._catalog, self._store, depot, later_demands):
            planned[order.period].append((order.skus, order.quantity))

        def shipped(period: int) -> tuple[Skus, Floats]:
            totals = total_by_sku([self._dispatcher.totals_of(depot, period), *planned[period]])
            return self._catalog.sku_codes.added_up(*totals)

        orders, stock = np.zeros((2, len(due)))
        # The books may move on while they are being read, so all periods are worked out first.
        periods = list(books.stock_through(self._catalog, depot, int(due.max()), shipped))
        for period, lots, there in periods:
            if period <= ended - self._catalog.settings.correction_window:
                books.move_to(period, lots)
            if (is_due := due == period).any():
                own_skus, units = shipped(period)
                orders[is_due] = realigned(units, own_skus, books.skus, 0)[is_due]
                stock[is_due] = there[is_due]
        return orders, stock

    def _safety(
        self, depot: str, books: DepotBooks, ended: int, later_demands: list[LaterDemand]
    ) -> Floats:
        sums = demand_until_firm(self._catalog, depot, ended, later_demands)
        correlation = books.error_correlation or ErrorCorrelation()
        correlation.record(ended, sums)
        books.error_correlation = correlation.trimmed(revisable_periods=0)
        service_level = self._catalog.settings.depot_service_level
        return safety_margin(sums, correlation.at(ended), service_level, books.skus)

    def _in_packs(self, skus: Skus, units: Floats) -> Floats:
        """Rounded up to the supplier's minimum and packs."""
        products = list(map(self._catalog.product, skus))
        pack = np.array([product.supplier_pack for product in products], np.float64)
        minimum = np.array([product.supplier_minimum for product in products])
        wanted = np.maximum(np.floor(units + _NEGLIGIBLE), minimum)
        return np.where(units >= _NEGLIGIBLE, np.ceil(wanted / pack) * pack, 0)
