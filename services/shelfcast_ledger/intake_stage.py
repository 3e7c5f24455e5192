"""Checks each fact, and sends it to the partition where its sale point is counted."""

import time
from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import numpy as np
from confluent_kafka import Message

from shelfcast.arrays import Ints
from shelfcast.contracts import topics
from shelfcast.contracts.parts import halved_to_fit
from shelfcast.engine.catalog import InputChange
from shelfcast.runtime.codec import Codec
from shelfcast.runtime.kafka.kafka_client import KafkaClient
from shelfcast.runtime.kafka.records import OutgoingRecord, PartitionId
from shelfcast.runtime.redis.redis_client import RedisClient
from shelfcast.runtime.scheduling import timing
from shelfcast.runtime.scheduling.offset_waits import AwaitedOffsets
from shelfcast.runtime.stages.catalog_stage import CatalogStage
from shelfcast.runtime.stages.stage import Step
from shelfcast_ledger.event_columns import EventColumns


class _DecodedMessages(NamedTuple):
    """The first few of a partition's waiting messages, as far as they have been decoded."""

    first_message: Message
    message_count: int
    pieces: list[EventColumns]


class IntakeStage(CatalogStage):
    """Brings each sale point's facts together, whichever partitions they were sent to.

    Every message either goes on as entries or becomes a dead letter. Repeats go on too, since only
    the counting stage sees all of a sale point's facts.

    Facts linger until another stage awaits them, since a few long batches of entries cost far less
    than many short ones. They are decoded while they wait, so that a close finds little left to do.
    """

    name = "intake"
    batch = 20_000
    linger = timing.INTAKE_LINGER
    urgency_interval = timing.INTAKE_URGENCY_INTERVAL
    stateless = True
    overlaps_commits = True

    def __init__(self, kafka: KafkaClient, redis_client: RedisClient) -> None:
        super().__init__(kafka, redis_client)
        self._awaited = AwaitedOffsets(redis_client, self.name)
        self._decoded: dict[PartitionId, _DecodedMessages] = {}
        self._read_ahead_resumes_at = 0.0

    def followed_topics(self) -> tuple[str, ...]:
        # The catalog log would come only after the gate, and a time zone must not lag a sale.
        return ("sale-points",)

    def receive(self, partition_id: PartitionId, value: bytes) -> list[InputChange]:
        self._decoded.clear()  # in a new time zone, a sale may fall on another day
        return super().receive(partition_id, value)

    def is_urgent(self, partition_id: PartitionId, messages: list[Message]) -> bool:
        return not messages or (messages[0].offset() or 0) < self._awaited.offset(partition_id)

    def read_ahead(self, partition_id: PartitionId, messages: list[Message]) -> None:
        if time.monotonic() > self._read_ahead_resumes_at:
            fewest = timing.INTAKE_READ_AHEAD_MESSAGES
            self._decoded[partition_id] = self._take_decoded(partition_id, messages, fewest)

    def step(self, step: Step) -> None:
        if not step.messages:
            return
        if self.is_urgent(step.partition_id, step.messages):
            self._read_ahead_resumes_at = time.monotonic() + timing.INTAKE_READ_AHEAD_PAUSE
        decoded = self._take_decoded(step.partition_id, step.messages, fewest=1)
        columns = EventColumns.joined(decoded.pieces)
        for refusal in columns.refusals:
            step.outbox.refuse(step.partition_id, *refusal)

        partition_of = partial(self.kafka.partition_of, topics.ENTRIES)
        destinations = columns.sale_point.map(partition_of, np.int32)
        for partition in np.unique(destinations).tolist():
            rows = np.flatnonzero(destinations == partition)
            for value in _encode_rows(columns, rows, step.partition_id):
                step.outbox.send(OutgoingRecord(topics.ENTRIES, None, value, partition))

    def _take_decoded(
        self, partition_id: PartitionId, messages: list[Message], fewest: int
    ) -> _DecodedMessages:
        """Takes out what was decoded ahead, and adds the rest if that is `fewest` or more."""
        decoded = self._decoded.pop(partition_id, None)
        if decoded is None or decoded.first_message is not messages[0]:  # as after a rebalance
            decoded = _DecodedMessages(messages[0], 0, [])
        rest = messages[decoded.message_count :]
        if len(rest) < fewest:
            return decoded
        piece = EventColumns.read(partition_id.topic, rest, self.catalog)
        return _DecodedMessages(decoded.first_message, len(messages), [*decoded.pieces, piece])


def _encode_rows(columns: EventColumns, rows: Ints, read_from: PartitionId) -> Iterator[bytes]:
    """These rows as `Entries`, in as many messages as they need."""
    return halved_to_fit(
        len(rows), lambda some: Codec().encode(columns.pack(rows[some], read_from))
    )
