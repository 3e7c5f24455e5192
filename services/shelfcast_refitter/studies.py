"""Schedules and runs the studies of launches and clusters, and publishes their results."""

import time
from typing import ClassVar

import structlog

from shelfcast.assortment.past_demand import PastDemand
from shelfcast.contracts import exception_kinds
from shelfcast.contracts.events import SalePoint
from shelfcast.contracts.messages import Notice
from shelfcast.engine.catalog import Catalog, InputChange
from shelfcast.engine.store import get_one
from shelfcast.history.archive import Archive
from shelfcast.launch.schedule import STUDIED_INPUTS, LaunchSchedule
from shelfcast.runtime.scheduling import timing
from shelfcast.runtime.stages.outbox import Outbox
from shelfcast.runtime.stages.stage import Step

_CLUSTERS = "clusters"  # the subject of the one study that is not a launch


class PendingStudies(LaunchSchedule):
    """The schedule as it is stored. The clusters may be due in it too."""

    stored_as: ClassVar[str] = "Register"


class Studies:
    """Works out what the refitter publishes besides the model: launches and clusters.

    `LaunchSchedule` says when a launch is due, and clusters are studied after each refit. Studies
    that do not fit into a step's time stay due, even across a restart. One that fails raises an
    exception for planners, keeps its last result, and does not stop the others.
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
        changes = [change for change in changes if change.event_type in STUDIED_INPUTS]
        last_period = self._archive.index.last
        history_came = self._awaits_history and last_period != self._last_period
        self._last_period = last_period
        if changes or refitted or history_came:
            self._demand = None
        elif not self._has_due:
            return

        pending = get_one(step.store, PendingStudies) or PendingStudies()
        if refitted or any(change.event_type is not SalePoint for change in changes):
            pending.note_products(self._catalog, is_live=self._archive.index.first_live is not None)
        pending.note_sale_points(self._catalog, changes, joining)
        pending.note_history(refitted, history_came)
        if refitted:
            pending.due[_CLUSTERS] = None
        if last_period is None:  # with no history there is nothing to study yet
            pending.due.clear()
        self._run_due(pending, step.outbox)
        step.store.put((), pending)

        self._has_due = bool(pending.due)
        self._awaits_history = pending.awaits_history
        step.busy |= self._has_due

    def _run_due(self, pending: PendingStudies, outbox: Outbox) -> None:
        deadline = time.monotonic() + timing.STUDIES_STEP_TIME
        for subject in list(pending.due):
            del pending.due[subject]
            try:
                self._demand = self._demand or PastDemand.of_archive(self._archive, self._catalog)
                if subject == _CLUSTERS:
                    _study_clusters(self._demand, outbox)
                elif launch := pending.study(subject, self._demand, self._archive.index.sizes):
                    outbox.revise("launches", subject, launch)
            except Exception as error:
                self._report_failure(subject, error, outbox)
            if pending.due and time.monotonic() > deadline:
                return
        self._demand = None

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
