"""Decides when a refit is due, runs it, and publishes the result.

The topic `refits` has one partition, so of several refitters one works and the rest stand by.
"""

import time
from datetime import UTC, datetime
from functools import cached_property
from typing import ClassVar

import msgspec
import structlog
from msgspec import Struct

from shelfcast.contracts import exception_kinds, topics
from shelfcast.contracts.decoding import BadEvent, decode
from shelfcast.contracts.events import SalePoint
from shelfcast.contracts.messages import Notice
from shelfcast.engine.catalog import InputChange
from shelfcast.engine.observations.observation import Observation
from shelfcast.engine.store import one
from shelfcast.engine.training.model_releases import pack, release
from shelfcast.engine.training.training_set import (
    TRAINING_INPUTS,
    TrainingSet,
    is_refit_due,
    sample,
)
from shelfcast.forecasting.protocol import Model
from shelfcast.runtime import metrics
from shelfcast.runtime.kafka.kafka_client import KafkaClient
from shelfcast.runtime.kafka.reader import scan
from shelfcast.runtime.kafka.records import OutgoingRecord, PartitionId
from shelfcast.runtime.process_tuning import release_memory
from shelfcast.runtime.redis.redis_client import RedisClient
from shelfcast.runtime.scheduling.consumer_lag import ledger_is_behind
from shelfcast.runtime.stages.catalog_stage import CatalogStage
from shelfcast.runtime.stages.stage import Step
from shelfcast_refitter.archive_writer import ArchiveWriter
from shelfcast_refitter.studies import Studies

_CATALOG_LOG = PartitionId(topics.CATALOG_LOG, 0)
_LONGEST_WAIT = 120.0  # seconds that a due refit waits for the ledger to fall quiet


class PendingRefits(Struct):
    """The refits that are owed, besides those that the schedule calls for."""

    stored_as: ClassVar[str] = "Owed"

    requested: bool = False
    outdated_after: int | None = None  # models for later periods learned from what has changed


class RefitterStage(CatalogStage):
    name = "refitter"
    batch = 100
    stateless = True  # its past is in the archive and on `models`
    background = True

    def __init__(self, kafka: KafkaClient, redis_client: RedisClient) -> None:
        self.archive_writer = ArchiveWriter(kafka)
        self.archive = self.archive_writer.archive
        self._started_at = dict(self.archive.index.positions)
        super().__init__(kafka, redis_client)
        self._studies = Studies(self.catalog, self.archive)
        self._training_set = TrainingSet(self.catalog, ())
        self._due_since: float | None = None

    def start_of(self, partition_id: PartitionId) -> int:
        return self._started_at.get(str(partition_id), 0)

    def receive(self, partition_id: PartitionId, value: bytes) -> list[InputChange]:
        if partition_id.topic not in ArchiveWriter.TOPICS:
            return super().receive(partition_id, value)
        if self.archive.is_full:
            self.archive_writer.save(self.reader.positions)
        period = self.archive_writer.receive(partition_id.topic, value)
        return [] if period is None else [InputChange(Observation, None, period)]

    def follow(self, to_the_end: bool) -> None:
        super().follow(to_the_end)
        self.archive_writer.save_soon(self.reader.positions)

    def step(self, step: Step) -> None:
        owed, changes = one(step.store, PendingRefits) or PendingRefits(), self.changes(step)
        joining = self._joining(step, changes)
        self.forget_changes()
        changes += self._unseen(step)
        owed.requested |= _is_requested(step)
        self._note(changes, owed)
        due, refitted = self._due(owed), False
        if due is None:
            owed.outdated_after = None
        elif refitted := self._has_waited():
            self._refit(due, step)
            self._due_since = None
            owed.requested &= due <= (self.archive.index.last or 0)
            if owed.outdated_after is not None:
                owed.outdated_after = max(owed.outdated_after, due)
        self._studies.step(step, changes, joining, refitted)
        if refitted:
            release_memory()
        step.store.put((), owed)
        step.busy |= due is not None

    def close(self) -> None:
        self.archive_writer.save(self.reader.positions)
        super().close()

    def _joining(self, step: Step, changes: list[InputChange]) -> set[str]:
        """The sale points that were described once the network had a history.

        That goes by the log's own times, and not by how much the refitter has read of it.
        """
        described = any(change.kind is SalePoint for change in changes)
        if not (described and any(self.kafka.ends(["observations"]).values())):
            return set()
        seen = step.followed.get(str(_CATALOG_LOG), 0)
        later = self.changes_from(_CATALOG_LOG, max(seen, self._bulletins_before_history))
        return {name for c in later if c.kind is SalePoint for name in c.sale_points or ()}

    @cached_property
    def _bulletins_before_history(self) -> int:
        ends = self.kafka.ends(["observations"])
        times = [
            message.timestamp()[1]
            for partition_id, first in self.kafka.beginnings(list(ends)).items()
            for message in scan(self.kafka, partition_id, first, min(first + 1, ends[partition_id]))
        ]
        return self.kafka.offset_at(_CATALOG_LOG, min(times, default=0))

    def _unseen(self, step: Step) -> list[InputChange]:
        """The archive may have been saved past observations whose step never committed, or whose
        commit Redis has lost. Any period in the window may then have changed."""
        skipped = any(
            at > step.followed.get(partition_id, 0) for partition_id, at in self._started_at.items()
        )
        if not skipped or self.archive.index.last is None:
            return []
        oldest = self.archive.index.last - self.settings.correction_window - 1
        return [InputChange(Observation, None, oldest)]

    def _note(self, changes: list[InputChange], owed: PendingRefits) -> None:
        if any(map(self._training_set.is_outdated_by, changes)):
            self._training_set = TrainingSet(self.catalog, ())
        owed.requested |= any(change.regrouped for change in changes)
        # On the wall clock a correction waits for the next refit, or every late event would
        # revise every order. On the events clock, results must not depend on timing.
        if self.settings.clock == "events":
            periods = [
                owed.outdated_after,
                *(c.period for c in changes if c.kind in TRAINING_INPUTS),
            ]
            owed.outdated_after = min((p for p in periods if p is not None), default=None)

    def _due(self, owed: PendingRefits) -> int | None:
        """The first period that needs a model, or a better informed one."""
        index, fitted = self.archive.index, self.models.periods
        if index.last is None or index.first_live is None:
            return None
        coming, first = index.last + 1, index.first_live + 1
        recent = range(coming - self.settings.correction_window, coming + 1)
        scheduled = [period for period in recent if is_refit_due(self.settings, period, first)]
        if self.settings.clock == "wall":
            due = [coming] if scheduled and max(fitted, default=0) < scheduled[-1] else []
        else:
            after = coming if owed.outdated_after is None else owed.outdated_after
            due = [period for period in scheduled if period not in fitted]
            due += [period for period in fitted if period > after and period in recent]
        return min(due, default=coming if owed.requested else None)

    def _has_waited(self) -> bool:
        """Whether the closes that came with the one that made a refit due are in, too."""
        self._due_since = self._due_since or time.monotonic()
        overdue = time.monotonic() > self._due_since + _LONGEST_WAIT
        if overdue or not ledger_is_behind(self.kafka, self.redis_client):
            ends = self.kafka.ends(
                ["models", *(() if overdue else ("observations", topics.CATALOG_LOG))]
            )
            if all(
                self.reader.positions[partition_id] >= end for partition_id, end in ends.items()
            ):
                return True
        time.sleep(0.02)
        return False

    def _refit(self, period: int, step: Step) -> None:
        began, day = time.monotonic(), self.catalog.calendar.start(period)
        previous, version = self.models.at(period - 1), self.models.version + 1
        model = self._fit(previous, period, step)
        kept = pack(model.parameters) == pack(previous.parameters)
        for part in release(model, version, day, datetime.now(UTC), kept):
            step.outbox.send(OutgoingRecord("models", model.name, msgspec.json.encode(part)))
        metrics.REFITS.labels("kept" if kept else "new").inc()
        metrics.REFIT_SECONDS.set(time.monotonic() - began)
        structlog.get_logger().info("refitted", period=str(day), version=version, kept=kept)

    def _fit(self, previous: Model, period: int, step: Step) -> Model:
        chosen = sample(self.archive.index.sizes)
        if chosen != self._training_set.sale_points or self._training_set.through >= period:
            self._training_set = TrainingSet(self.catalog, chosen)
        for past, observations in self.archive.observations(
            chosen, self._training_set.through, period
        ):
            self._training_set.add(past, observations)
        try:
            return self._training_set.refit(previous)
        except Exception as error:
            structlog.get_logger().exception("the refit failed; the working model stays")
            metrics.REFITS.labels("failed").inc()
            day, kind = self.catalog.calendar.start(period), exception_kinds.REFIT_FAILED
            cause = f"the working model stays: {error!r}"
            step.outbox.notify(Notice(id=f"{kind}/{day}", kind=kind, period=day, cause=cause))
            return self.models.at(period)


def _is_requested(step: Step) -> bool:
    requested = False
    for message, payload in zip(step.messages, step.values(), strict=True):
        try:
            decode("refits", payload)
            requested = True
        except BadEvent as error:
            step.outbox.refuse(step.partition_id, message.offset() or 0, str(error), payload)
    return requested
