"""Finds the products that a plan is to launch, and says what each one's forecast rests on."""

from collections.abc import Iterable, Iterator

import polars as pl
from msgspec.structs import replace

from shelfcast.contracts.events import Event, Product
from shelfcast.contracts.launches import Launch

_MOST_DESCRIBED = 10


def with_new_products_listed(events: list[Event], rows: pl.DataFrame) -> list[Event]:
    """Lists at every sale point each new product that has a forecast and names no sale points."""
    known = set(rows["sku"].unique())
    sale_points = rows["sale_point"].unique().sort().to_list()

    def is_unplaced(product: Product) -> bool:
        is_own = product.sku not in known and not (product.replaces or product.counts_as)
        return is_own and product.sale_points is None and product.has_launch_forecast

    return [
        replace(event, sale_points=sale_points)
        if isinstance(event, Product) and is_unplaced(event)
        else event
        for event in events
    ]


def notes_on_launches(launches: Iterable[Launch]) -> Iterator[str]:
    studied = [launch for launch in launches if launch.sku and launch.notes]
    for launch in studied[:_MOST_DESCRIBED]:
        start = "is launched" if launch.lines else "has nothing to borrow from"
        yield " ".join([f"{launch.sku} {start}.", *launch.notes])
    if len(studied) > _MOST_DESCRIBED:
        yield f"Another {len(studied) - _MOST_DESCRIBED:,} products are new."
