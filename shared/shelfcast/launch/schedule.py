"""Decides which products and sale points get a launch, and when each is studied.

The refitter and the engine in one process both go by it. The modules that do the work are imported
on first use, because scipy is slow to load.
"""

from collections.abc import Iterable, Mapping
from datetime import date
from typing import Literal

import msgspec
import xxhash
from msgspec import Struct, field

from shelfcast.assortment.past_demand import RECENT, PastDemand
from shelfcast.contracts.events import Product, SalePoint
from shelfcast.contracts.launches import Launch
from shelfcast.contracts.planning import Trial
from shelfcast.engine.catalog import Catalog, InputChange

STUDIED_INPUTS = (Product, SalePoint, Trial)


class LaunchCandidate(Struct):
    """A product or a sale point that has a launch, or may get one."""

    kind: Literal["sku", "sale-point"]
    name: str
    digest: int = 0  # of a product's master data as it was last seen
    published: bool = False  # its latest launch has lines
    young: bool = True  # it has sold for only a short time, so each refit studies it again
    changed: bool = False  # since it was last studied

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


class LaunchSchedule(Struct):
    """The candidates for a launch by their subject, and the subjects whose study is due.

    A launch is studied when its product, trial or sale point changes, and with each new period
    while it has had nothing to borrow from. Each refit looks at it again while it is young.
    """

    candidates: dict[str, LaunchCandidate] = field(default_factory=dict, name="newcomers")
    due: dict[str, None] = field(default_factory=dict)  # a set that keeps its order

    @property
    def awaits_history(self) -> bool:
        return any(each.awaits_history for each in self.candidates.values())

    def note_products(self, catalog: Catalog, is_live: bool) -> None:
        """Schedules those that have changed, which is found by comparing each with its digest.

        Until a period has been live, history may still be coming in. So only a product with
        analogues counts as new by then.
        """
        for sku in {**catalog.products, **catalog.trials.by_sku}:
            product = carried_product(catalog, sku)
            candidate = LaunchCandidate("sku", sku)
            is_known = candidate.subject in self.candidates
            if product.analogues or is_known or (is_live and product.sale_points):
                digest = xxhash.xxh3_64_intdigest(msgspec.json.encode(product))
                if self.candidates.get(candidate.subject, candidate).digest != digest:
                    candidate = self._schedule(candidate)
                    candidate.digest, candidate.changed = digest, True

    def note_sale_points(
        self, catalog: Catalog, changes: Iterable[InputChange], joining: set[str]
    ) -> None:
        """`joining` are the changed sale points that came after the network's first observation."""
        for change in changes:
            if change.event_type is not SalePoint:
                continue
            for name in change.sale_points or ():
                # A network that is described before any of it has a history is not new.
                if name in joining or catalog.sale_point(name).like:
                    self._schedule(LaunchCandidate("sale-point", name))

    def note_history(self, refitted: bool, has_grown: bool) -> None:
        for candidate in self.candidates.values():
            if (refitted and candidate.young) or (has_grown and candidate.awaits_history):
                self._schedule(candidate)

    def study(self, subject: str, past: PastDemand, lines: Mapping[str, int]) -> Launch | None:
        """The message to publish, if any. `lines` are the most that each sale point has had.

        Of a candidate that needs no launch, any that it had is withdrawn.
        """
        candidate = self.candidates[subject]
        has_changed, candidate.changed = candidate.changed, False
        if not has_changed and _stays_as_it_is(candidate, past):
            return None
        if candidate.kind == "sku":
            launch = _study_product(candidate, past)
        else:
            launch = _study_sale_point(candidate, past, has_lines=bool(lines.get(candidate.name)))
        had_launch, candidate.published = candidate.published, bool(launch and launch.lines)
        if launch:
            return launch
        # A product stays for its digest, so that it is not studied again until it changes.
        candidate.young = False
        if candidate.kind == "sale-point":
            del self.candidates[subject]
        return candidate.withdrawal(past.next_day) if had_launch else None

    def _schedule(self, candidate: LaunchCandidate) -> LaunchCandidate:
        """Makes its study due. Returns the stored candidate, which is this one if it is new."""
        self.due[candidate.subject] = None
        return self.candidates.setdefault(candidate.subject, candidate)


def carried_product(catalog: Catalog, sku: str) -> Product:
    """The product, listed also where it is on trial."""
    product = catalog.described(sku)
    tried = [name for name, trial in catalog.trials.by_sku.get(sku, {}).items() if trial.quantity]
    if not tried:
        return product
    return msgspec.structs.replace(product, sale_points=[*(product.sale_points or ()), *tried])


def _stays_as_it_is(candidate: LaunchCandidate, past: PastDemand) -> bool:
    """A launch that nobody asked for is studied once, and kept until it is new nowhere.

    A network may have hundreds of them, and their own sales soon say more than a new study would.
    """
    if candidate.kind != "sku" or not candidate.published:
        return False
    product = carried_product(past.catalog, candidate.name)
    trading = past.sizes.keys() & (product.sale_points or ())
    return not product.analogues and bool(past.new_at(product.sku, trading, also_selling=True))


def _study_product(candidate: LaunchCandidate, past: PastDemand) -> Launch | None:
    """It also updates `candidate.young`."""
    product = carried_product(past.catalog, candidate.name)
    if product.delisted:
        return None
    if product.analogues:
        from shelfcast.launch.products import product_launch

        candidate.young = _is_young(past.first_sale(skus=[product.sku]), past)
        return product_launch(product, past)
    if past.catalog.current_sku(product.sku) != product.sku:
        return None
    new_at = past.new_at(product.sku, product.sale_points or (), also_selling=candidate.published)
    if not new_at:
        return None
    from shelfcast.launch.without_analogues import launch_without_analogues

    candidate.young = True
    launch = launch_without_analogues(product, new_at, past)
    return launch if launch.lines else None


def _study_sale_point(
    candidate: LaunchCandidate, past: PastDemand, has_lines: bool
) -> Launch | None:
    """The launch of a sale point that borrows the demand of others.

    One that names others as `like` it, or that already borrows, does so while it is young. Any
    other begins to borrow only if it has no history at all.
    """
    from shelfcast.launch.sale_points import sale_point_launch

    sale_point = past.catalog.sale_point(candidate.name)
    borrows_while_young = bool(sale_point.like) or candidate.published
    if not borrows_while_young and candidate.name in past.sizes:
        return None
    first_sale = past.first_sale(sale_points=[candidate.name]) if has_lines else None
    may_borrow = _is_young(first_sale, past) if borrows_while_young else first_sale is None
    if not may_borrow:
        return None
    launch = sale_point_launch(sale_point, past)
    return launch if launch.lines or sale_point.like else None


def _is_young(first_sale: int | None, past: PastDemand) -> bool:
    return first_sale is None or past.last - first_sale < RECENT[past.catalog.calendar.kind]
