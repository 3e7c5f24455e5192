"""Copies observations and reviews from their topics into the archive."""

import time

import msgspec

from shelfcast.contracts import messages, topics
from shelfcast.contracts.decoding import UNREADABLE
from shelfcast.contracts.parts import Joiner, PartBuffer
from shelfcast.engine.forecasts.accuracy import AccuracyRecord
from shelfcast.engine.observations.observation import Observation
from shelfcast.history.archive import Archive
from shelfcast.runtime.codec import Codec
from shelfcast.runtime.kafka.kafka_client import KafkaClient
from shelfcast.runtime.kafka.records import PartitionId
from shelfcast.runtime.stages.revisions import Envelope

_DECODER = msgspec.json.Decoder(messages.Observation)
_SAVE_EVERY = 3.0  # seconds


class ArchiveWriter:
    TOPICS = ("observations", topics.ACCURACY)

    def __init__(self, kafka: KafkaClient) -> None:
        self.archive = Archive(kafka.settings, kafka.identity("observations"))
        read = self.archive.index.positions
        if any(
            read.get(str(partition_id), 0) > end
            for partition_id, end in kafka.ends(self.TOPICS).items()
        ):
            self.archive.start_afresh()  # Kafka was restored from a copy older than the files
        self._calendar = kafka.settings.calendar
        self._observations = Joiner[messages.Observation]()
        self._accuracy = PartBuffer[bytes]()
        self._saved = time.monotonic()

    def receive(self, topic: str, value: bytes) -> int | None:
        """Returns the period, if this completes an observation."""
        if topic == topics.ACCURACY:
            self._receive_review(msgspec.msgpack.decode(value, type=Envelope))
            return None
        try:
            part = _DECODER.decode(value)
        except UNREADABLE:
            return None  # the forecaster makes the dead letter
        if (message := self._observations.add(part.sale_point, part)) is None:
            return None
        self.archive.add(
            message.revision, seen := Observation.from_message(message, self._calendar)
        )
        return seen.period

    def save_soon(self, positions: dict[PartitionId, int]) -> None:
        if not self.archive.is_saved and time.monotonic() > self._saved + _SAVE_EVERY:
            self.save(positions)

    def save(self, positions: dict[PartitionId, int]) -> None:
        """The positions on record must not pass a part that is only in memory."""
        ours = {
            str(partition_id): at
            for partition_id, at in positions.items()
            if partition_id.topic in self.TOPICS
        }
        all_whole = self._observations.is_idle and self._accuracy.is_empty
        self.archive.save(ours if all_whole else self.archive.index.positions)
        self._saved = time.monotonic()

    def _receive_review(self, envelope: Envelope) -> None:
        key = envelope.subject, envelope.period, envelope.revision
        if parts := self._accuracy.add(key, envelope.part, envelope.parts, envelope.content):
            self.archive.add(envelope.revision, Codec().decode(AccuracyRecord, b"".join(parts)))
