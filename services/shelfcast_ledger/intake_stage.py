"""Checks each fact, and sends it to the partition that keeps its sale point's books.

Facts gather until a close awaits them, since a few long postings cost far less than many short
ones. They are read as they come, so that the close then finds little left to do.
"""

import time
from collections.abc import Iterator
from contextlib import suppress
from typing import NamedTuple

import numpy as np
from confluent_kafka import Message

from shelfcast.arrays import Ints
from shelfcast.contracts import topics
from shelfcast.contracts.decoding import BadEvent, decode
from shelfcast.contracts.parts import MAX_BYTES
from shelfcast.engine.catalog import InputChange
from shelfcast.runtime.codec import Codec
from shelfcast.runtime.kafka.kafka_client import KafkaClient
from shelfcast.runtime.kafka.records import OutgoingRecord, PartitionId
from shelfcast.runtime.redis.redis_client import RedisClient
from shelfcast.runtime.scheduling.offset_waits import AwaitedOffsets
from shelfcast.runtime.stages.catalog_stage import CatalogStage
from shelfcast.runtime.stages.stage import Step
from shelfcast_ledger.entries import Entries
from shelfcast_ledger.event_columns import EventColumns

_WORTH_READING = 500  # messages
_COURTESY = 0.03  # seconds for which it leaves the interpreter to the close that it has let pass


class _Draft(NamedTuple):
    """The sheets of a partition's first few waiting messages."""

    first: Message
    messages: int
    sheets: list[EventColumns]


class IntakeStage(CatalogStage):
    name = "intake"
    batch = 20_000
    linger = 0.2
    urgency_interval = 0.005
    stateless = overlaps_commits = True

    def __init__(self, kafka: KafkaClient, redis_client: RedisClient) -> None:
        super().__init__(kafka, redis_client)
        self._awaited = AwaitedOffsets(redis_client, self.name)
        self._drafts: dict[PartitionId, _Draft] = {}
        self._resume_at = 0.0

    def reads(self) -> tuple[str, ...]:
        return ("sale-points",)  # ahead of the gate, since a time zone must not lag behind a sale

    def receive(self, partition_id: PartitionId, value: bytes) -> list[InputChange]:
        with suppress(BadEvent):
            self.catalog.apply(decode(partition_id.topic, value))
        self._drafts.clear()  # their days may be another zone's
        return []

    def is_urgent(self, partition_id: PartitionId, messages: list[Message]) -> bool:
        return not messages or (messages[0].offset() or 0) < self._awaited.offset(partition_id)

    def read_ahead(self, partition_id: PartitionId, messages: list[Message]) -> None:
        if time.monotonic() > self._resume_at:
            self._drafts[partition_id] = self._draft(partition_id, messages, _WORTH_READING)

    def step(self, step: Step) -> None:
        if not step.messages:
            return
        if self.is_urgent(step.partition_id, step.messages):
            self._resume_at = time.monotonic() + _COURTESY
        sheet = EventColumns.joined(self._draft(step.partition_id, step.messages, 1).sheets)
        for refusal in sheet.refusals:
            step.outbox.refuse(step.partition_id, *refusal)
        keeper = sheet.sale_point.map(
            lambda n: self.kafka.partition_of(topics.ENTRIES, n), np.int32
        )
        for partition in np.unique(keeper).tolist():
            for value in _postings(step.partition_id, sheet, np.flatnonzero(keeper == partition)):
                step.outbox.send(OutgoingRecord(topics.ENTRIES, None, value, partition))

    def _draft(self, partition_id: PartitionId, messages: list[Message], fewest: int) -> _Draft:
        """Takes out the partition's draft, and reads on if at least `fewest` messages are new."""
        draft = self._drafts.pop(partition_id, None)
        if draft is None or draft.first is not messages[0]:  # as after a rebalance
            draft = _Draft(messages[0], 0, [])
        if len(unread := messages[draft.messages :]) < fewest:
            return draft
        sheet = EventColumns.read(partition_id.topic, unread, self.catalog)
        return _Draft(draft.first, len(messages), [*draft.sheets, sheet])


def _postings(partition_id: PartitionId, sheet: EventColumns, rows: Ints) -> Iterator[bytes]:
    """These rows as messages that fit, each with only the names that it uses."""
    addresses, entries = sheet.addresses.take(rows), sheet.entries.take(rows)
    places, skus = sheet.sale_point[rows].trimmed(), sheet.sku[rows].trimmed()
    addresses["sale_point"], entries["sku"] = places.codes, skus.codes
    posting = Entries(
        *partition_id, [*places.names], [*skus.names], addresses.tobytes(), entries.tobytes()
    )
    if len(value := Codec().encode(posting)) <= MAX_BYTES:
        yield value
    else:
        for half in np.array_split(rows, 2):
            yield from _postings(partition_id, sheet, half)
