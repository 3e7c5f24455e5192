"""What has been ordered, and will reach a sale point before the delivery being decided."""

from collections.abc import Sequence

import numpy as np

from shelfcast.arrays import Floats, realigned
from shelfcast.engine.catalog import Catalog
from shelfcast.engine.forecasts.delivery_demand import DeliveryDemand
from shelfcast.engine.orders.order import Order
from shelfcast.engine.store import Store


def units_in_transit(catalog: Catalog, store: Store, demands: Sequence[DeliveryDemand]) -> Floats:
    """The units that earlier orders in the dispatcher's store will bring, for each series.

    Only goods that keep are still there at a later delivery, so without any, nothing is read.
    """
    in_transit = [np.zeros(len(demand.skus)) for demand in demands]
    if catalog.skus_that_keep:
        earlier = [
            (place, (demand.depot, period, demand.sale_point))
            for place, demand in enumerate(demands)
            for period in range(demand.ended + 1, demand.period)
        ]
        orders = store.get(Order, [key for _, key in earlier])
        for (place, _), order in zip(earlier, orders, strict=True):
            if order:
                in_transit[place] += realigned(order.quantity, order.skus, demands[place].skus, 0)
    return np.concatenate(in_transit)
