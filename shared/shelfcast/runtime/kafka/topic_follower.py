"""Reads topics when somebody asks, so that no work is done while nobody looks."""

import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager

from shelfcast.runtime.errors import Unreachable
from shelfcast.runtime.kafka.kafka_client import KafkaClient
from shelfcast.runtime.kafka.reader import PartitionReader
from shelfcast.runtime.kafka.records import PartitionId

_PATIENCE = 20.0  # seconds that a request waits for its turn


class TopicFollower:
    """Keeps its owner's copy of some topics up to date, on demand.

    A request enters `caught_up`, which passes each new message to `receive`. Only one thread is
    inside at a time, so the block may read the owner's copy with no lock of its own. After a
    failure some messages are read again, so `receive` must not mind a repeat.
    """

    def __init__(
        self, kafka: KafkaClient, topics: Sequence[str], receive: Callable[[str, bytes], object]
    ) -> None:
        self._kafka = kafka
        self._topics = topics
        self._receive = receive
        self._positions: dict[PartitionId, int] = {}
        self._reader: PartitionReader | None = None
        self._lock = threading.Lock()

    @contextmanager
    def caught_up(self) -> Iterator[None]:
        """Takes in all that Kafka has now, and nothing more until the block ends."""
        if not self._lock.acquire(timeout=_PATIENCE):
            raise Unreachable("this service is still catching up with Kafka. Try again.")
        try:
            self._catch_up()
            yield
        finally:
            self._lock.release()

    def close_if_idle(self) -> None:
        """Closes the consumer, which would otherwise go on fetching while nobody reads."""
        if self._lock.acquire(blocking=False):
            try:
                self._close()
            finally:
                self._lock.release()

    def _catch_up(self) -> None:
        ends = self._kafka.end_offsets(self._topics)
        if all(self._positions.get(partition_id, 0) >= end for partition_id, end in ends.items()):
            return
        if self._reader is None or self._reader.positions.keys() != ends.keys():
            self._close()
            # Old results expire, so a topic need not begin where reading left off.
            starts = {
                partition_id: max(
                    self._positions.get(partition_id, 0), self._kafka.beginning(partition_id)
                )
                for partition_id in ends
            }
            self._reader = PartitionReader(self._kafka, starts)
            self._positions = self._reader.positions
        try:
            for partition_id, _, value in self._reader.read_to(ends):
                self._receive(partition_id.topic, value)
        except Exception:
            self._close()  # the rest of its batch is lost, and a new reader fetches it again
            raise

    def _close(self) -> None:
        if self._reader:
            self._reader.close()
        self._reader = None
