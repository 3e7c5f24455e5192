"""One till's steps from web hook to ledger, with no servers."""

import json
from collections import Counter
from datetime import UTC, datetime, time

from kit import day
from shelfcast.contracts.events import Product, SalePoint
from shelfcast.engine.catalog import Catalog
from shelfcast.settings import Settings
from shelfcast_connector.tills.orders import Mention
from shelfcast_connector.tills.platforms import platform_of
from shelfcast_connector.tills.platforms.square import OrderAnswer
from shelfcast_connector.tills.till_ids import TillIds
from shelfcast_connector.tills.till_orders import TillOrders

BREAD, BUN, RYE = 4401, 4402, 4403
SKUS = {BREAD: "bread", BUN: "bun", RYE: "rye"}
NOW = datetime(2026, 3, 9, tzinfo=UTC)


def at(offset):
    return datetime.combine(day(offset), time(20), UTC)


class TillBench:
    """The location 1 is `market`. `sales` has every message that was published."""

    def __init__(self, till, window=None, **settings):
        self.till = till
        settings = Settings(tills={till.name: till.settings | settings})
        self.platform = platform_of(till.name, settings.tills[till.name])
        self.catalog = Catalog(settings)
        self.catalog.apply(SalePoint(sale_point="market", till_ids=["1"]))
        for till_id, sku in SKUS.items():
            self.catalog.apply(Product(sku=sku, till_ids=[str(till_id)]))
        self.orders = TillOrders(till.settings["platform"], window)
        self.sales = []

    @property
    def till_ids(self):
        return TillIds(self.catalog, self.till.name)

    def told_by(self, web_hooks):
        """What they say, with Square's orders as they are now."""
        orders = []
        for _, body, headers in web_hooks:
            headers = {name.lower(): value for name, value in headers.items()}
            assert self.platform.is_signed(headers, body)
            told = self.platform.read(headers, body)
            if isinstance(told, Mention):
                answer = json.dumps({"order": self.till.orders[told.order_id]})
                orders += OrderAnswer.parse(answer).order.orders()
            elif told:
                orders.append(told)
        return orders

    def take(self, web_hooks=()):
        """Returns the totals after them."""
        for order in self.told_by(web_hooks):
            self.orders.hear(order, NOW)
        self.settle(self.count_due())
        return self.totals()

    def count_due(self):
        return self.orders.count_due(self.till_ids, NOW, most=100)

    def settle(self, decisions):
        for counted in decisions:
            self.sales += self.orders.settle(counted, NOW)

    def totals(self, sale_point="market"):
        """By days since Monday and SKU, as the ledger counts. No two messages may conflict."""
        revisions = {}
        for sale in self.sales:
            if sale.sale_point == sale_point:
                of_sale = revisions.setdefault((sale.id, (sale.at.date() - day(0)).days), {})
                assert of_sale.setdefault(sale.revision, sale) == sale
        totals = Counter()
        for (_, offset), of_sale in revisions.items():
            if not (sale := of_sale[max(of_sale)]).cancelled:
                totals[offset, sale.sku] += sale.quantity
        return {key: units for key, units in totals.items() if units}
