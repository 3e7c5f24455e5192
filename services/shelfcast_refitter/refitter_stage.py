"""Keeps the archive current, and runs the refits, studies and snapshots that are due."""

from functools import cached_property

from shelfcast.contracts import topics
from shelfcast.contracts.decoding import BadEvent, decode
from shelfcast.contracts.events import SalePoint
from shelfcast.engine.catalog import InputChange
from shelfcast.engine.observations.observation import Observation
from shelfcast.engine.store import get_one
from shelfcast.runtime.kafka.kafka_client import KafkaClient
from shelfcast.runtime.kafka.reader import scan
from shelfcast.runtime.kafka.records import PartitionId
from shelfcast.runtime.process_tuning import release_memory
from shelfcast.runtime.redis.redis_client import RedisClient
from shelfcast.runtime.stages.catalog_stage import CatalogStage
from shelfcast.runtime.stages.stage import Step
from shelfcast_refitter.archive_writer import ArchiveWriter
from shelfcast_refitter.model_fitting import ModelFitter
from shelfcast_refitter.refit_schedule import PendingRefits, RefitWait
from shelfcast_refitter.snapshot_schedule import SnapshotSchedule
from shelfcast_refitter.studies import Studies

_CATALOG_LOG = PartitionId(topics.CATALOG_LOG, 0)


class RefitterStage(CatalogStage):
    """Follows every observation and plan, and in each step makes at most one refit.

    Its own topic, `refits`, has one partition, so of several refitters one works and the rest stand
    by. A step runs when a request comes or a followed topic moves, and again at once while a refit
    or a study is still due. A refit blocks its step, and no order waits for it: the forecaster goes
    on with the model that it has until it reads the new one. Snapshots are taken here too.
    """

    name = "refitter"
    batch = 100
    stateless = True  # its past is in the archive and on `models`
    background = True
    needs_past_plans = True

    def __init__(self, kafka: KafkaClient, redis_client: RedisClient) -> None:
        super().__init__(kafka, redis_client)
        self._archive = self._archive_writer.archive
        self._archived_at_start = dict(self._archive.index.positions)
        self._refit_wait = RefitWait(kafka, redis_client)
        self._fitter = ModelFitter(self.catalog, self._archive, self.models)
        self._studies = Studies(self.catalog, self._archive)
        self._snapshots = SnapshotSchedule(kafka, redis_client, self.snapshot_log)

    @cached_property
    def _archive_writer(self) -> ArchiveWriter:
        """The base class first needs it for `start_of`, once it knows that no restore is on."""
        return ArchiveWriter(self.kafka)

    def start_of(self, partition_id: PartitionId) -> int:
        return self._archive_writer.archive.index.positions.get(str(partition_id), 0)

    def receive(self, partition_id: PartitionId, value: bytes) -> list[InputChange]:
        if partition_id.topic not in topics.ARCHIVED:
            return super().receive(partition_id, value)
        if self._archive.is_full:
            self._archive_writer.save(self.reader.positions)
        period = self._archive_writer.receive(partition_id.topic, value)
        return [] if period is None else [InputChange(Observation, None, period)]

    def follow(self, to_the_end: bool) -> None:
        super().follow(to_the_end)
        self._archive_writer.save_if_due(self.reader.positions)

    def followed(self) -> dict[str, int]:
        return super().followed() | self._snapshots.clock_position()

    def step(self, step: Step) -> None:
        pending = get_one(step.store, PendingRefits) or PendingRefits()
        changes = self.changes(step)
        joining = self._joining_sale_points(step, changes)
        changes += self._missed_changes(step)
        pending.requested |= _read_requests(step)
        pending.note_changes(changes, self.settings)
        self._fitter.note_changes(changes)

        period = pending.next_due(self._archive.index, self.models.periods, self.settings)
        refitted = False
        if period is None:
            pending.outdated_after = None
        elif self._refit_wait.is_over(self.reader.positions):
            self._fitter.refit(period, step.outbox)
            pending.note_refit(period, self._archive.index)
            refitted = True

        self._studies.step(step, changes, joining, refitted)
        if refitted:
            release_memory()
        step.store.put((), pending)
        step.busy |= period is not None
        if not step.busy:
            self._snapshots.run_if_due(self._archive.index.positions)

    def close(self) -> None:
        super().close()
        if not self._archive.is_saved:
            self._archive_writer.save(self.reader.positions)

    def _joining_sale_points(self, step: Step, changes: list[InputChange]) -> set[str]:
        """The changed sale points that were described after the network's first observation.

        That is judged by the times of the messages, so it does not matter how late the refitter
        reads them.
        """
        if not any(change.event_type is SalePoint for change in changes):
            return set()
        if not any(self.kafka.end_offsets(["observations"]).values()):
            return set()
        last_step = step.followed.get(str(_CATALOG_LOG), 0)
        since = max(last_step, self._catalog_offset_at_first_observation)
        return {
            sale_point
            for change in self.changes_from(_CATALOG_LOG, since)
            if change.event_type is SalePoint
            for sale_point in change.sale_points or ()
        }

    @cached_property
    def _catalog_offset_at_first_observation(self) -> int:
        ends = self.kafka.end_offsets(["observations"])
        first_times = []
        for partition_id, first in self.kafka.beginning_offsets(list(ends)).items():
            for message in scan(
                self.kafka, partition_id, first, min(first + 1, ends[partition_id])
            ):
                _, timestamp = message.timestamp()
                first_times.append(timestamp)
        return self.kafka.offsets_at([_CATALOG_LOG], min(first_times, default=0))[_CATALOG_LOG]

    def _missed_changes(self, step: Step) -> list[InputChange]:
        """Stands in for observations that were archived, but that no committed step has seen.

        That happens if a step never committed, or if Redis has lost its commit. They are not read
        again, so any period in the correction window may have changed.
        """
        has_missed = any(
            offset > step.followed.get(partition_id, 0)
            for partition_id, offset in self._archived_at_start.items()
        )
        if not has_missed or self._archive.index.last is None:
            return []
        oldest = self._archive.index.last - self.settings.correction_window - 1
        return [InputChange(Observation, None, oldest)]


def _read_requests(step: Step) -> bool:
    """Whether any message asks for a refit. The malformed ones become dead letters."""
    requested = False
    for message, payload in zip(step.messages, step.values(), strict=True):
        try:
            decode("refits", payload)
            requested = True
        except BadEvent as error:
            step.outbox.refuse(step.partition_id, message.offset() or 0, str(error), payload)
    return requested
