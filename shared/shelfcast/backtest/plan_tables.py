"""Makes frames of what else `plan` gives: reasons, planned orders, purchases and profit."""

from collections import defaultdict
from collections.abc import Iterable

import msgspec
import polars as pl

from shelfcast.backtest.in_process import InProcessEngine
from shelfcast.backtest.result_tables import KEYS, order_table
from shelfcast.contracts.messages import PurchaseLine, PurchaseOrder
from shelfcast.engine.forecasts.forecast_query import ForecastQuery
from shelfcast.engine.forecasts.forecast_state import ForecastState
from shelfcast.engine.open_period.rolling_plan import rolling_plan
from shelfcast.engine.open_period.sale_point_view import SalePointView, view_of
from shelfcast.engine.orders.order import REASON_FIELDS, Order, OrderReasons
from shelfcast.engine.store import get_existing

_WORTH_DECIMALS = {"per representative": 6, "revenue": 2, "cost": 2, "gross profit": 2}


def reasons_table(engine: InProcessEngine, orders: pl.DataFrame) -> pl.DataFrame:
    """The lines of these orders, as the topic `orders` has them."""
    lines = []
    for period, name in orders.select("period", "sale_point").unique(maintain_order=True).rows():
        key = (engine.catalog.sale_point(name).depot, period, name)
        (order,) = get_existing(engine.store, Order, [key])
        (reasons,) = get_existing(engine.store, OrderReasons, [key])
        columns = zip(order.skus, order.units(), *reasons.columns(), strict=True)
        lines += [(period, name, *line) for line in columns]
    header = [*KEYS, "quantity", *REASON_FIELDS]
    return pl.DataFrame(lines, header, orient="row", infer_schema_length=None)


def planned_order_table(
    engine: InProcessEngine, orders: pl.DataFrame, ended: int, periods: int
) -> pl.DataFrame:
    """These orders, and what would follow them, for so many periods at each sale point."""
    catalog = engine.catalog
    forecaster = engine.rolling_forecast.forecaster
    by_depot: dict[str, list[SalePointView]] = defaultdict(list)
    for name in orders["sale_point"].unique().sort() if periods > 1 else ():
        view = view_of(forecaster, engine.store_of, name, ended, None)
        by_depot[catalog.sale_point(name).depot].append(view)
    first_periods = dict(orders.select("sale_point", "period").unique().rows())
    planned = []
    for depot, views in by_depot.items():
        ahead = max(first_periods[view.name] for view in views) - ended - 2 + periods
        planned += [
            order
            for order, _ in rolling_plan(forecaster, engine.store, depot, views, ahead)
            if order.period > first_periods[order.sale_point]
        ]
    table = pl.concat([orders, order_table(planned)])
    within_horizon = pl.col("period") < pl.col("period").min().over("sale_point") + periods
    return table.filter(within_horizon).sort(KEYS)


def profit_table(engine: InProcessEngine, ahead: pl.DataFrame, ended: int) -> pl.DataFrame:
    """These forecasts, with what each mean is worth. What cannot be known is null."""
    forecaster = engine.rolling_forecast.forecaster
    worth = {}
    for (name,), lines in ahead.group_by("sale_point"):
        (state,) = get_existing(engine.store, ForecastState, [(name,)])
        query = ForecastQuery(forecaster, state, ended, engine.settings.horizon)
        for period, _, sku in lines.select(KEYS).rows():
            step = period - ended - 1
            worth[period, name, sku] = query.worth(sku, step) | {
                "revenue": query.revenue(sku, step)
            }
    in_order = [worth[key] for key in ahead.select(KEYS).rows()]
    return ahead.select(*KEYS, "mean", "q10", "q90").with_columns(
        pl.Series(name.replace(" ", "_"), [each.get(name) for each in in_order], pl.Float64).round(
            decimals
        )
        for name, decimals in _WORTH_DECIMALS.items()
    )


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
