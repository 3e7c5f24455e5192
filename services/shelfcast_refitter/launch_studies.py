"""Decides whether a new product or sale point has a launch, and has it worked out.

The modules that do the work are imported on first use, because scipy is slow to load.
"""

from datetime import date
from typing import Literal

from msgspec import Struct

from shelfcast.assortment.past_demand import RECENT, PastDemand
from shelfcast.contracts.launches import Launch
from shelfcast.engine.catalog import Catalog
from shelfcast.history.archive import Archive


class LaunchCandidate(Struct):
    """A product or a sale point that has a launch, or may get one.

    It is stored in `PendingStudies` until a study finds that it needs no launch.
    """

    kind: Literal["sku", "sale-point"]
    name: str
    digest: int = 0  # of a product's master data as it was last seen
    published: bool = False  # its latest launch has lines
    young: bool = True  # it has sold for only a short time, so each refit studies it again

    @property
    def subject(self) -> str:
        """The key of its messages on `launches`."""
        return f"{self.kind}/{self.name}"

    @property
    def awaits_history(self) -> bool:
        """Whether there was nothing to borrow from yet, which a new period may change."""
        return self.young and not self.published

    def withdrawal(self, period: date) -> Launch:
        """A launch without lines, which takes back the one before it."""
        if self.kind == "sku":
            return Launch(period=period, sku=self.name, lines=[])
        return Launch(period=period, sale_point=self.name, lines=[])


def study_product(
    candidate: LaunchCandidate, demand: PastDemand, catalog: Catalog
) -> Launch | None:
    """The launch of a listed product with analogues. It also updates `candidate.young`."""
    product = catalog.product(candidate.name)
    if product.delisted or not product.analogues:
        return None
    from shelfcast.launch.products import product_launch

    candidate.young = _is_young(demand.first_sale(skus=[product.sku]), demand)
    return product_launch(product, demand)


def study_sale_point(
    candidate: LaunchCandidate, demand: PastDemand, catalog: Catalog, archive: Archive
) -> Launch | None:
    """The launch of a sale point that borrows the demand of others.

    One that names others as `like` it, or that already borrows, does so while it is young. Any
    other begins to borrow only if it has no history at all.
    """
    from shelfcast.launch.sale_points import sale_point_launch

    sale_point = catalog.sale_point(candidate.name)
    borrows_while_young = bool(sale_point.like) or candidate.published
    if not borrows_while_young and candidate.name in demand.sizes:
        return None
    has_lines = archive.index.sizes.get(candidate.name)
    first_sale = demand.first_sale(sale_points=[candidate.name]) if has_lines else None
    may_borrow = _is_young(first_sale, demand) if borrows_while_young else first_sale is None
    if not may_borrow:
        return None
    launch = sale_point_launch(sale_point, demand)
    return launch if launch.lines or sale_point.like else None


def _is_young(first_sale: int | None, demand: PastDemand) -> bool:
    return first_sale is None or demand.last - first_sale < RECENT[demand.catalog.calendar.kind]
