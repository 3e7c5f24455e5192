"""Decides for which period a refit is due, and when it may begin."""

import time
from collections.abc import Collection
from typing import ClassVar

from msgspec import Struct

from shelfcast.contracts import topics
from shelfcast.engine.catalog import InputChange
from shelfcast.engine.observations.shelf_state import NEVER
from shelfcast.engine.training.training_set import TRAINING_INPUTS, is_refit_due
from shelfcast.history.archive import ArchiveIndex
from shelfcast.runtime.kafka.kafka_client import KafkaClient
from shelfcast.runtime.kafka.records import PartitionId
from shelfcast.runtime.redis.redis_client import RedisClient
from shelfcast.runtime.scheduling import timing
from shelfcast.runtime.scheduling.consumer_lag import ledger_is_behind
from shelfcast.settings import Settings


class PendingRefits(Struct):
    """The refits that are wanted besides the regular ones, and the rule for which comes next.

    The refitter loads it in each step, tells it what has changed, and asks for `next_due`. The
    regular refits need no record, since they follow from the archive and the published models.

    On the wall clock, only the coming period is ever fitted, and a correction waits for the next
    refit. Otherwise every late event would revise every order. On the events clock, results must
    not depend on timing, so within the correction window every regular refit is made, and is made
    again when what it learned from changes.
    """

    stored_as: ClassVar[str] = "Owed"

    requested: bool = False  # on `refits`, or because SKUs now count under other codes
    outdated_after: int | None = None  # models for later periods learned from what has changed

    def note_changes(self, changes: list[InputChange], settings: Settings) -> None:
        self.requested |= any(change.recoded for change in changes)
        if settings.clock == "events":
            periods = [change.period for change in changes if change.event_type in TRAINING_INPUTS]
            periods.append(self.outdated_after)
            self.outdated_after = min((p for p in periods if p is not None), default=None)

    def next_due(
        self, index: ArchiveIndex, fitted: Collection[int], settings: Settings
    ) -> int | None:
        """The first period that needs a model, or a better informed one than those in `fitted`."""
        if index.last is None or index.first_live is None:
            return None
        coming = index.last + 1
        first_forecast = index.first_live + 1
        recent = range(coming - settings.correction_window, coming + 1)
        regular = [period for period in recent if is_refit_due(settings, period, first_forecast)]
        if settings.clock == "wall":
            due = [coming] if regular and max(fitted, default=NEVER) < regular[-1] else []
        else:
            last_current = coming if self.outdated_after is None else self.outdated_after
            due = [period for period in regular if period not in fitted]
            due += [period for period in fitted if period > last_current and period in recent]
        return min(due, default=coming if self.requested else None)

    def note_refit(self, period: int, index: ArchiveIndex) -> None:
        """Only a refit for the coming period answers a request."""
        if period > (index.last or 0):
            self.requested = False
        if self.outdated_after is not None:
            self.outdated_after = max(self.outdated_after, period)


class RefitWait:
    """Holds back a due refit until the ledger is quiet and the refitter has read its results.

    One sale point's close makes a refit due, and the refit should learn from the others that close
    with it. A ledger may never fall quiet, so that wait is limited. The refitter must always have
    read all of `models`, or it would make the same refit twice.
    """

    def __init__(self, kafka: KafkaClient, redis_client: RedisClient) -> None:
        self._kafka = kafka
        self._redis_client = redis_client
        self._began: float | None = None

    def is_over(self, positions: dict[PartitionId, int]) -> bool:
        """Asked in each step while a refit is due, with how far the followed topics are read.

        It sleeps briefly before it says no, since the next step comes at once.
        """
        self._began = self._began or time.monotonic()
        if time.monotonic() > self._began + timing.LONGEST_REFIT_WAIT:
            is_over = self._has_read(["models"], positions)
        elif ledger_is_behind(self._kafka, self._redis_client):
            is_over = False
        else:
            is_over = self._has_read(["models", "observations", topics.CATALOG_LOG], positions)
        if is_over:
            self._began = None
        else:
            time.sleep(timing.REFIT_POLL_INTERVAL)
        return is_over

    def _has_read(self, topic_names: list[str], positions: dict[PartitionId, int]) -> bool:
        ends = self._kafka.end_offsets(topic_names)
        return all(positions[partition_id] >= end for partition_id, end in ends.items())
