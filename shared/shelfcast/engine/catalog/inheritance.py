"""What a product takes over from the one that it replaces, and a record from its past."""

from typing import TypeVar

from msgspec.structs import replace

from shelfcast.contracts.events import Product, SalePoint

# Fields that make sense only together are taken over together, unless any of them is stated.
_GROUPS = (
    *((name,) for name in ("family", "content", "price", "cost", "pack", "sale_points", "policy")),
    ("unit",),
    ("service_level", "target_returns", "margin", "return_cost", "holding_cost"),
    ("minimum", "maximum"),
    ("supplier", "supplier_lead_time", "supplier_pack", "supplier_minimum"),
)
_UNDESCRIBED = Product(sku="unknown")

T = TypeVar("T", bound=Product | SalePoint)


def inheriting(product: Product, replaced: Product) -> Product:
    """The product, with the replaced one's word on all that it does not state."""
    inherited = {
        name: getattr(replaced, name)
        for group in _GROUPS
        if all(getattr(product, name) == getattr(_UNDESCRIBED, name) for name in group)
        for name in group
    }
    if not product.states_shelf_life and (replaced.states_shelf_life or replaced.holding_cost):
        inherited["shelf_life"] = replaced.shelf_life
    return replace(product, **inherited)


def keeping_till_ids(record: T, earlier: Product | SalePoint | None) -> T:
    """The record, with its earlier `till_ids` unless it states a list, which may be empty.

    A back office that sends its products every night does not know the ids that planners enter.
    """
    if record.till_ids is None and earlier and earlier.till_ids:
        return replace(record, till_ids=earlier.till_ids)
    return replace(record, till_ids=None) if record.till_ids == [] else record
