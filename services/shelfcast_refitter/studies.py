"""Launches and clusters: what the refitter works out besides the model.

The modules that do the work are imported on first use, because scipy is slow to load.
"""

import time
from datetime import date
from typing import ClassVar, Literal

import msgspec
import structlog
import xxhash
from msgspec import Struct, field

from shelfcast.assortment.past_demand import RECENT, PastDemand
from shelfcast.contracts import exception_kinds
from shelfcast.contracts.events import Product, SalePoint
from shelfcast.contracts.launches import Launch
from shelfcast.contracts.messages import Notice
from shelfcast.engine.catalog import Catalog, InputChange
from shelfcast.engine.store import one
from shelfcast.history.archive import Archive
from shelfcast.runtime.stages.stage import Step

_CLUSTERS = "clusters"
_TURN = 5.0  # seconds after which the remaining studies wait for the next step


class Newcomer(Struct):
    """A product or a sale point that has a launch, or may get one."""

    kind: Literal["sku", "sale-point"]
    name: str
    digest: int = 0  # of a product as it was last seen
    published: bool = False  # its latest launch has lines
    young: bool = True

    @property
    def subject(self) -> str:
        return f"{self.kind}/{self.name}"

    @property
    def awaits_history(self) -> bool:
        return self.young and not self.published

    def withdrawal(self, period: date) -> Launch:
        if self.kind == "sku":
            return Launch(period=period, sku=self.name, lines=[])
        return Launch(period=period, sale_point=self.name, lines=[])


class PendingStudies(Struct):
    stored_as: ClassVar[str] = "Register"

    newcomers: dict[str, Newcomer] = field(default_factory=dict)
    due: dict[str, None] = field(default_factory=dict)  # subjects, in order

    def call(self, newcomer: Newcomer) -> Newcomer:
        """Makes its study due, and returns what is already known of it."""
        self.due[newcomer.subject] = None
        return self.newcomers.setdefault(newcomer.subject, newcomer)


class Studies:
    def __init__(self, catalog: Catalog, archive: Archive) -> None:
        self.catalog, self.archive = catalog, archive
        self._sales: PastDemand | None = None  # shared by the studies that fell due together
        self._last: int | None = None
        # What the stored register holds, which after a restart may be anything.
        self._has_due = self._awaits_history = True

    def step(
        self, step: Step, changes: list[InputChange], joining: set[str], refitted: bool
    ) -> None:
        """Called in each of the refitter's steps, with the changes since the last one.

        `joining` are the changed sale points that came after the network's first observation.
        """
        changes = [change for change in changes if change.kind in (Product, SalePoint)]
        last = self.archive.index.last
        has_news, self._last = self._awaits_history and last != self._last, last
        if not (changes or refitted or has_news or self._has_due):
            return

        register = one(step.store, PendingStudies) or PendingStudies()
        if changes or refitted or has_news:
            self._sales = None
        self._note(changes, joining, register)
        for newcomer in register.newcomers.values():
            if (refitted and newcomer.young) or (has_news and newcomer.awaits_history):
                register.call(newcomer)
        if refitted:
            register.due[_CLUSTERS] = None
        if last is None:  # with no history there is nothing to study yet
            register.due.clear()
        self._work(register, step)
        step.store.put((), register)

        self._has_due = bool(register.due)
        self._awaits_history = any(n.awaits_history for n in register.newcomers.values())
        step.busy |= self._has_due

    def _note(
        self, changes: list[InputChange], joining: set[str], register: PendingStudies
    ) -> None:
        if any(change.kind is Product for change in changes):  # a change does not say which
            for product in self.catalog.products.values():
                newcomer = Newcomer("sku", product.sku)
                if product.analogues or newcomer.subject in register.newcomers:
                    digest = xxhash.xxh3_64_intdigest(msgspec.json.encode(product))
                    if register.newcomers.get(newcomer.subject, newcomer).digest != digest:
                        register.call(newcomer).digest = digest
        for change in changes:
            for name in (change.sale_points or ()) if change.kind is SalePoint else ():
                # A network that is described before any of it has a history is not new.
                if name in joining or self.catalog.sale_point(name).like:
                    register.call(Newcomer("sale-point", name))

    def _work(self, register: PendingStudies, step: Step) -> None:
        deadline = time.monotonic() + _TURN
        for subject in list(register.due):
            del register.due[subject]
            try:
                self._sales = self._sales or PastDemand.of_archive(self.archive, self.catalog)
                if subject == _CLUSTERS:
                    self._cluster(self._sales, step)
                else:
                    self._launch(register.newcomers[subject], self._sales, register, step)
            except Exception as error:
                self._report(subject, error, step)
            if register.due and time.monotonic() > deadline:
                return
        self._sales = None

    def _cluster(self, sales: PastDemand, step: Step) -> None:
        from shelfcast.assortment.clustering import find_clusters

        if clusters := find_clusters(sales):
            step.outbox.revise("clusters", _CLUSTERS, clusters)

    def _launch(
        self, newcomer: Newcomer, sales: PastDemand, register: PendingStudies, step: Step
    ) -> None:
        study = self._product if newcomer.kind == "sku" else self._sale_point
        if launch := study(newcomer, sales):
            step.outbox.revise("launches", newcomer.subject, launch)
            newcomer.published = bool(launch.lines)
            return
        if newcomer.published:
            ended = newcomer.withdrawal(self.catalog.calendar.start(sales.last + 1))
            step.outbox.revise("launches", newcomer.subject, ended)
        del register.newcomers[newcomer.subject]

    def _product(self, newcomer: Newcomer, sales: PastDemand) -> Launch | None:
        product = self.catalog.product(newcomer.name)
        if product.delisted or not product.analogues:
            return None
        from shelfcast.launch.products import product_launch

        newcomer.young = _is_young(sales.first_sale(skus=[product.sku]), sales)
        return product_launch(product, sales)

    def _sale_point(self, newcomer: Newcomer, sales: PastDemand) -> Launch | None:
        """Unasked, only one with no history at all begins to borrow."""
        from shelfcast.launch.sale_points import sale_point_launch

        place = self.catalog.sale_point(newcomer.name)
        is_asked = bool(place.like) or newcomer.published
        if not is_asked and newcomer.name in sales.sizes:
            return None
        has_lines = self.archive.index.sizes.get(newcomer.name)
        began = sales.first_sale(sale_points=[newcomer.name]) if has_lines else None
        if not (_is_young(began, sales) if is_asked else began is None):
            return None
        launch = sale_point_launch(place, sales)
        return launch if launch.lines or place.like else None

    def _report(self, subject: str, error: Exception, step: Step) -> None:
        structlog.get_logger().exception("a study failed; its last result stays", subject=subject)
        step.outbox.notify(
            Notice(
                id=f"{exception_kinds.STUDY_FAILED}/{subject}",
                kind=exception_kinds.STUDY_FAILED,
                period=self.catalog.calendar.start((self.archive.index.last or 0) + 1),
                cause=f"the study of {subject} failed, and its last result stays: {error!r}",
            )
        )


def _is_young(began: int | None, sales: PastDemand) -> bool:
    return began is None or sales.last - began < RECENT[sales.catalog.calendar.kind]
