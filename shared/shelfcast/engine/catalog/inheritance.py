"""What a product takes over from the one that it replaces."""

from msgspec.structs import replace

from shelfcast.contracts.events import Product

# Fields that make sense only together are taken over together, unless any of them is stated.
_GROUPS = (
    *((name,) for name in ("family", "content", "price", "cost", "pack", "sale_points", "policy")),
    ("unit",),
    ("service_level", "target_returns", "margin", "return_cost", "holding_cost"),
    ("minimum", "maximum"),
    ("supplier", "supplier_lead_time", "supplier_pack", "supplier_minimum"),
)
_UNDESCRIBED = Product(sku="unknown")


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
