"""Small simulated networks for the tests of the studies."""

from collections.abc import Iterable
from datetime import date

import numpy as np
import polars as pl

from shelfcast.assortment.past_demand import PastDemand
from shelfcast.contracts.events import Event, Product
from shelfcast.contracts.periods import Calendar
from shelfcast.engine.catalog import Catalog
from shelfcast.history.sales_history import SalesHistory
from shelfcast.settings import Settings

WEEKS = Calendar("week")
FIRST = WEEKS.period(date(2024, 1, 1))

Demand = dict[tuple[str, str], list[float | None]]  # by sale point and SKU; None is no row

TITLES = [
    Product(sku=f"{content}-{number}", family="press", content=content)
    for content in ("sport", "economy", "children")
    for number in (1, 2)
]
_TASTES = {"stadium": (40, 2, 2), "bank": (2, 40, 2), "school": (2, 2, 40)}


def rows_of(demand: Demand) -> pl.DataFrame:
    rows = [
        (WEEKS.start(FIRST + week), *series, float(quantity))
        for series, quantities in demand.items()
        for week, quantity in enumerate(quantities)
        if quantity is not None
    ]
    return pl.DataFrame(rows, ["date", "sale_point", "sku", "quantity"], orient="row")


def past_demand_of(demand: Demand | pl.DataFrame, events: Iterable[Event] = ()) -> PastDemand:
    catalog = Catalog(Settings(period="week"))
    for event in events:
        catalog.apply(event)
    rows = demand if isinstance(demand, pl.DataFrame) else rows_of(demand)
    return PastDemand.of_history(SalesHistory.of(rows, WEEKS), catalog)


def newsstands(weeks: int = 13) -> Demand:
    """Four sale points of each of three tastes."""
    random = np.random.default_rng(1)
    return {
        (f"{kind}-{number}", title.sku): random.poisson(taste[position // 2], weeks).tolist()
        for kind, taste in _TASTES.items()
        for number in range(4)
        for position, title in enumerate(TITLES)
    }
