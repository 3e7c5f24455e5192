"""Makes frames of what else `plan` gives: reasons, planned orders and purchases."""

from collections import defaultdict
from collections.abc import Iterable

import msgspec
import polars as pl

from shelfcast.backtest.in_process import InProcessEngine
from shelfcast.backtest.run import order_table
from shelfcast.contracts.messages import OrderLine, PurchaseLine, PurchaseOrder
from shelfcast.engine.forecasts.forecast_state import ForecastState
from shelfcast.engine.forecasts.to_cover.delivery_demand import LaterDemand, periods_to_forecast
from shelfcast.engine.forecasts.to_cover.demand_to_cover import demand_to_cover, with_later_demand
from shelfcast.engine.orders.order import Order, OrderReasons
from shelfcast.engine.orders.planned_orders import planned_orders
from shelfcast.engine.store import get_existing

_KEYS = ["period", "sale_point", "sku"]
_SALE_POINTS_AT_ONCE = 50


def reasons_table(engine: InProcessEngine, orders: pl.DataFrame) -> pl.DataFrame:
    """The lines of these orders, as the topic `orders` has them."""
    lines = []
    for period, name in orders.select("period", "sale_point").unique(maintain_order=True).rows():
        key = (engine.catalog.sale_point(name).depot, period, name)
        (order,) = get_existing(engine.store, Order, [key])
        (reasons,) = get_existing(engine.store, OrderReasons, [key])
        columns = zip(order.skus, order.quantity.tolist(), *reasons.columns(), strict=True)
        lines += [(period, name, *line) for line in columns]
    header = ["period", "sale_point", *OrderLine.__struct_fields__]
    return pl.DataFrame(lines, header, orient="row", infer_schema_length=None)


def planned_order_table(
    engine: InProcessEngine, orders: pl.DataFrame, ended: int, periods: int
) -> pl.DataFrame:
    """These orders, and what would follow them, for so many periods at each sale point."""
    catalog = engine.catalog
    forecaster = engine.rolling_forecast.forecaster
    first_periods = dict(orders.select("sale_point", "period").unique().sort("sale_point").rows())
    names = list(first_periods) if periods > 1 else []
    later_demands: dict[str, list[LaterDemand]] = defaultdict(list)
    for start in range(0, len(names), _SALE_POINTS_AT_ONCE):
        some = names[start : start + _SALE_POINTS_AT_ONCE]
        states = get_existing(engine.store, ForecastState, [(name,) for name in some])
        reach = max(periods_to_forecast(catalog, name, ended, periods - 1) for name in some)
        _, horizon = forecaster.look_ahead(states, ended, reach)
        demands = demand_to_cover(horizon, [catalog.sale_point(name).depot for name in some])
        for demand in with_later_demand(demands, horizon, periods - 1):
            later_demands[demand.depot] += filter(None, [demand.later])

    # After `--for`, the engine has placed some of the later orders itself.
    placed = [
        (catalog.sale_point(name).depot, period, name)
        for name, first in first_periods.items()
        for period in range(first + 1, first + periods)
    ]
    planned = get_existing(engine.store, Order, placed)
    for depot, own in later_demands.items():
        planned += planned_orders(catalog, engine.store, depot, own)
    table = pl.concat([orders, order_table(planned)])
    within_horizon = pl.col("period") < pl.col("period").min().over("sale_point") + periods
    return table.filter(within_horizon).sort(_KEYS)


def purchase_table(purchases: Iterable[PurchaseOrder]) -> pl.DataFrame:
    """Every depot's lines, by depot, supplier and SKU."""
    rows = [
        (purchase.period, purchase.depot, *msgspec.structs.astuple(line))
        for purchase in purchases
        for line in purchase.lines
    ]
    header = ["date", "depot", *PurchaseLine.__struct_fields__]
    table = pl.DataFrame(rows, header, orient="row", infer_schema_length=None)
    return table.sort("depot", "supplier", "sku")
