"""Reads a topic at one task's own pace."""

import asyncio
import time
from collections.abc import Sequence
from datetime import datetime
from typing import NamedTuple, Self

from aiokafka import AIOKafkaConsumer, TopicPartition
from aiokafka.errors import KafkaError
from faust.transport.drivers.aiokafka import credentials_to_aiokafka_auth

from shelfcast.runtime.kafka.records import PartitionId
from shelfcast_connector.connections import Connections
from shelfcast_connector.credentials import brokers, kafka_credentials

_FETCH_BYTES = 256_000  # of each partition, unless one message is longer
_WAIT = 5000  # milliseconds; a message ends the wait at once
_CLOSING_PATIENCE = 3  # seconds
_RENEWAL_INTERVAL = 600  # seconds


class TopicEntry(NamedTuple):
    partition: int
    offset: int
    key: bytes
    value: bytes


class TopicCursor:
    """A position in some partitions of one topic, which Kafka keeps for a consumer group.

    Faust's agents share one consumer, so an agent that waits for a dead server soon holds up all
    the others. A task that may wait for days has one of these instead. Its backlog stays in Kafka,
    and it holds one fetch at most. It never joins its group: `faust_app` sees to it that only one
    worker runs such tasks.

    Use it as an async context manager, and make a new one after any error.
    """

    def __init__(
        self,
        connections: Connections,
        group: str,
        partition_ids: Sequence[PartitionId],
        since: datetime | None = None,
    ) -> None:
        """Where the group has no position, it begins with the messages `since`, or the oldest."""
        settings = connections.settings
        self._connections = connections
        self._group = group
        self._partition_ids = list(partition_ids)
        self._topic = settings.prefix + partition_ids[0].topic
        self._since = since
        self.committed: dict[int, int] = {}  # by partition, the offset at which a restart begins
        self._renew_at = 0.0
        self._consumer = AIOKafkaConsumer(
            bootstrap_servers=brokers(settings),
            client_id="shelfcast",
            group_id=settings.prefix + group,
            enable_auto_commit=False,
            auto_offset_reset="earliest",
            max_partition_fetch_bytes=_FETCH_BYTES,
            fetch_max_wait_ms=_WAIT,
            **credentials_to_aiokafka_auth(kafka_credentials(settings)),
        )

    async def __aenter__(self) -> Self:
        kafka = self._connections.kafka
        try:
            starts = await self._connections.in_thread(
                kafka.group_positions, self._group, self._partition_ids, self._since
            )
            self.committed = {each.partition: offset for each, offset in starts.items()}
            await self._consumer.start()
            self._consumer.assign([TopicPartition(self._topic, each) for each in self.committed])
            for partition, offset in self.committed.items():
                self.seek(partition, offset)
        except BaseException:
            await self._close()
            raise
        return self

    async def __aexit__(self, *_: object) -> None:
        await self._close()

    def seek(self, partition: int, offset: int) -> None:
        self._consumer.seek(TopicPartition(self._topic, partition), offset)

    async def read(self, wait: float = _WAIT / 1000) -> list[TopicEntry]:
        """The next messages, each partition's in order. It waits up to `wait` seconds for one."""
        await self.renew()
        fetched = await self._consumer.getmany(timeout_ms=1000 * wait)
        return [
            TopicEntry(record.partition, record.offset, record.key or b"", record.value or b"")
            for records in fetched.values()
            for record in records
        ]

    async def commit(self, partition: int, offset: int) -> None:
        """Says that all before this offset is done with."""
        if offset != self.committed[partition]:
            await self._consumer.commit({TopicPartition(self._topic, partition): offset})
            self.committed[partition] = offset

    async def renew(self) -> None:
        """Call it while waiting, since Kafka forgets a position that stands still for a week."""
        if time.monotonic() > self._renew_at:
            await self._consumer.commit(
                {TopicPartition(self._topic, each): at for each, at in self.committed.items()}
            )
            self._renew_at = time.monotonic() + _RENEWAL_INTERVAL

    async def _close(self) -> None:
        """In a task of its own, so that aiokafka can neither cancel this one nor keep it going."""
        self._stopping = asyncio.create_task(_stop(self._consumer))
        await asyncio.wait([self._stopping], timeout=_CLOSING_PATIENCE)


async def _stop(consumer: AIOKafkaConsumer) -> None:
    """If a fetch has just failed, aiokafka 0.14 raises `CancelledError` and stays connected."""
    try:
        await consumer.stop()
    except (asyncio.CancelledError, KafkaError):
        await consumer._client.close()
