"""Schedules and runs the studies of launches and clusters, and publishes their results."""

import time
from typing import ClassVar

import msgspec
import structlog
import xxhash
from msgspec import Struct, field

from shelfcast.assortment.past_demand import PastDemand
from shelfcast.contracts import exception_kinds
from shelfcast.contracts.events import Product, SalePoint
from shelfcast.contracts.messages import Notice
from shelfcast.engine.catalog import Catalog, InputChange
from shelfcast.engine.store import get_one
from shelfcast.history.archive import Archive
from shelfcast.runtime.scheduling import timing
from shelfcast.runtime.stages.outbox import Outbox
from shelfcast.runtime.stages.stage import Step
from shelfcast_refitter.launch_studies import LaunchCandidate, study_product, study_sale_point

_CLUSTERS = "clusters"  # the subject of the one study that is not a launch


class PendingStudies(Struct):
    """The candidates for a launch by their subject, and the subjects whose study is due."""

    stored_as: ClassVar[str] = "Register"

    candidates: dict[str, LaunchCandidate] = field(default_factory=dict, name="newcomers")
    due: dict[str, None] = field(default_factory=dict)  # a set that keeps its order

    def schedule(self, candidate: LaunchCandidate) -> LaunchCandidate:
        """Makes its study due. Returns the stored candidate, which is this one if it is new."""
        self.due[candidate.subject] = None
        return self.candidates.setdefault(candidate.subject, candidate)


class Studies:
    """Works out what the refitter publishes besides the model: launches and clusters.

    A launch is studied when its product or sale point changes, after each refit while it is young,
    and with each new period while it has had nothing to borrow from. Clusters are studied after
    each refit. Studies that do not fit into a step's time stay due, even across a restart. One that
    fails raises an exception for planners, keeps its last result, and does not stop the others.
    """

    def __init__(self, catalog: Catalog, archive: Archive) -> None:
        self._catalog = catalog
        self._archive = archive
        self._demand: PastDemand | None = None  # shared by the studies that fell due together
        self._last_period: int | None = None
        # These sum up `PendingStudies`, so that most steps need not read it. After a restart it
        # may hold anything.
        self._has_due = True
        self._awaits_history = True

    def step(
        self, step: Step, changes: list[InputChange], joining: set[str], refitted: bool
    ) -> None:
        """Called in each of the refitter's steps, with the changes since the last one.

        `joining` are the changed sale points that came after the network's first observation.
        """
        changes = [change for change in changes if change.event_type in (Product, SalePoint)]
        last_period = self._archive.index.last
        history_came = self._awaits_history and last_period != self._last_period
        self._last_period = last_period
        if changes or refitted or history_came:
            self._demand = None
        elif not self._has_due:
            return

        pending = get_one(step.store, PendingStudies) or PendingStudies()
        if any(change.event_type is Product for change in changes):
            self._schedule_changed_products(pending)
        self._schedule_new_sale_points(changes, joining, pending)
        for candidate in pending.candidates.values():
            if (refitted and candidate.young) or (history_came and candidate.awaits_history):
                pending.schedule(candidate)
        if refitted:
            pending.due[_CLUSTERS] = None
        if last_period is None:  # with no history there is nothing to study yet
            pending.due.clear()
        self._run_due(pending, step.outbox)
        step.store.put((), pending)

        self._has_due = bool(pending.due)
        self._awaits_history = any(each.awaits_history for each in pending.candidates.values())
        step.busy |= self._has_due

    def _schedule_changed_products(self, pending: PendingStudies) -> None:
        """A change does not say which product it was, so each is compared with its digest."""
        for product in self._catalog.products.values():
            candidate = LaunchCandidate("sku", product.sku)
            if product.analogues or candidate.subject in pending.candidates:
                digest = xxhash.xxh3_64_intdigest(msgspec.json.encode(product))
                if pending.candidates.get(candidate.subject, candidate).digest != digest:
                    pending.schedule(candidate).digest = digest

    def _schedule_new_sale_points(
        self, changes: list[InputChange], joining: set[str], pending: PendingStudies
    ) -> None:
        for change in changes:
            if change.event_type is not SalePoint:
                continue
            for name in change.sale_points or ():
                # A network that is described before any of it has a history is not new.
                if name in joining or self._catalog.sale_point(name).like:
                    pending.schedule(LaunchCandidate("sale-point", name))

    def _run_due(self, pending: PendingStudies, outbox: Outbox) -> None:
        deadline = time.monotonic() + timing.STUDIES_STEP_TIME
        for subject in list(pending.due):
            del pending.due[subject]
            try:
                self._demand = self._demand or PastDemand.of_archive(self._archive, self._catalog)
                if subject == _CLUSTERS:
                    _study_clusters(self._demand, outbox)
                else:
                    self._study_launch(pending.candidates[subject], self._demand, pending, outbox)
            except Exception as error:
                self._report_failure(subject, error, outbox)
            if pending.due and time.monotonic() > deadline:
                return
        self._demand = None

    def _study_launch(
        self,
        candidate: LaunchCandidate,
        demand: PastDemand,
        pending: PendingStudies,
        outbox: Outbox,
    ) -> None:
        """A candidate that needs no launch is dropped, and any launch that it had is withdrawn."""
        if candidate.kind == "sku":
            launch = study_product(candidate, demand, self._catalog)
        else:
            launch = study_sale_point(candidate, demand, self._catalog, self._archive)
        if launch:
            outbox.revise("launches", candidate.subject, launch)
            candidate.published = bool(launch.lines)
            return
        if candidate.published:
            withdrawal = candidate.withdrawal(self._catalog.calendar.start(demand.last + 1))
            outbox.revise("launches", candidate.subject, withdrawal)
        del pending.candidates[candidate.subject]

    def _report_failure(self, subject: str, error: Exception, outbox: Outbox) -> None:
        structlog.get_logger().exception("a study failed; its last result stays", subject=subject)
        outbox.notify(
            Notice(
                id=f"{exception_kinds.STUDY_FAILED}/{subject}",
                kind=exception_kinds.STUDY_FAILED,
                period=self._catalog.calendar.start((self._archive.index.last or 0) + 1),
                cause=f"the study of {subject} failed, and its last result stays: {error!r}",
            )
        )


def _study_clusters(demand: PastDemand, outbox: Outbox) -> None:
    from shelfcast.assortment.clustering import find_clusters  # scipy is slow to load

    if clusters := find_clusters(demand):
        outbox.revise("clusters", _CLUSTERS, clusters)
