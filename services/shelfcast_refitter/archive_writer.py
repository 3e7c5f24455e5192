"""Copies observations and accuracy records from their topics into the archive."""

import errno
import time

import msgspec

from shelfcast.contracts import messages, topics
from shelfcast.contracts.decoding import UNREADABLE
from shelfcast.contracts.parts import MessageJoiner, PartBuffer
from shelfcast.engine.forecasts.accuracy import AccuracyRecord
from shelfcast.engine.observations.observation import Observation
from shelfcast.errors import ShelfcastError
from shelfcast.history.archive import Archive
from shelfcast.operations.lost_messages import lost_history
from shelfcast.runtime.codec import Codec
from shelfcast.runtime.errors import Unreachable
from shelfcast.runtime.kafka.kafka_client import KafkaClient
from shelfcast.runtime.kafka.records import PartitionId
from shelfcast.runtime.scheduling import timing
from shelfcast.runtime.stages.envelopes import Envelope, envelopes_in

_DECODER = msgspec.json.Decoder(messages.Observation)


class ArchiveWriter:
    """Joins the parts of each message, adds it to the archive, and saves that from time to time.

    The refitter hands it every message of `topics.ARCHIVED`. The archive records how far they have
    been copied, and the refitter reads on from there after a restart, so a crash loses nothing.
    """

    def __init__(self, kafka: KafkaClient) -> None:
        self.archive = Archive(kafka.settings, kafka.identity("observations"))
        copied = self.archive.index.positions
        ends = kafka.end_offsets(topics.ARCHIVED)
        if any(copied.get(str(partition_id), 0) > end for partition_id, end in ends.items()):
            self.archive.start_afresh()  # Kafka was restored from a copy older than the files
        if lost := lost_history(kafka):
            raise ShelfcastError(
                f"{lost[0]}. Bring back {self.archive.folder} with `shelfcast restore FILE "
                "--history-only`, or accept the loss with `shelfcast rebuild --skip-missing`."
            )
        self._calendar = kafka.settings.calendar
        self._observation_parts = MessageJoiner[messages.Observation]()
        self._accuracy_parts = PartBuffer[bytes]()
        self._saved_at = time.monotonic()

    def receive(self, topic: str, value: bytes) -> int | None:
        """Returns the period, if this completes an observation."""
        if topic == topics.ACCURACY:
            for envelope in envelopes_in([value]):
                self._receive_accuracy(envelope)
            return None
        try:
            part = _DECODER.decode(value)
        except UNREADABLE:
            return None  # the forecaster makes the dead letter
        message = self._observation_parts.add(part.sale_point, part)
        if message is None:
            return None
        observation = Observation.from_message(message, self._calendar)
        self.archive.add(message.revision, observation)
        return observation.period

    def save_if_due(self, positions: dict[PartitionId, int]) -> None:
        is_due = time.monotonic() > self._saved_at + timing.ARCHIVE_SAVE_INTERVAL
        if is_due and not self.archive.is_saved:
            self.save(positions)

    def save(self, positions: dict[PartitionId, int]) -> None:
        """Saves the archive, with the reader's `positions` as the place to go on from.

        While a message lacks parts, the earlier positions stay, since its other parts are only in
        memory and would have to be read again.
        """
        if self._observation_parts.is_idle and self._accuracy_parts.is_empty:
            copied = {
                str(partition_id): offset
                for partition_id, offset in positions.items()
                if partition_id.topic in topics.ARCHIVED
            }
        else:
            copied = self.archive.index.positions
        try:
            self.archive.save(copied)
        except OSError as error:
            if error.errno not in (errno.ENOSPC, errno.EDQUOT):
                raise
            raise Unreachable(
                f"{self.archive.folder}: cannot save the history: {error.strerror}. "
                "No model is refitted until that disk has room"
            ) from None
        self._saved_at = time.monotonic()

    def _receive_accuracy(self, envelope: Envelope) -> None:
        key = (envelope.subject, envelope.period, envelope.revision)
        if parts := self._accuracy_parts.add(key, envelope.part, envelope.parts, envelope.content):
            self.archive.add(envelope.revision, Codec().decode(AccuracyRecord, b"".join(parts)))
