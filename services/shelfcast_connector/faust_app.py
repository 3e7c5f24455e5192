"""The Faust app: it feeds the forwarder, and picks the worker that talks to other servers."""

import asyncio
from collections.abc import Mapping
from datetime import datetime
from functools import partial
from typing import Any

import faust
import structlog
from faust.types import TP

from shelfcast.errors import ShelfcastError
from shelfcast.runtime.kafka.records import PartitionId
from shelfcast.runtime.scheduling import timing
from shelfcast_connector.connections import Connections
from shelfcast_connector.credentials import brokers, kafka_credentials
from shelfcast_connector.receivers.forwarder import FORWARDER, TOPICS, Forwarder
from shelfcast_connector.retrying import Task, keep_trying

_LEADERS_TOPIC = "exceptions"  # which has one partition, and so one worker
_FLUSH_INTERVAL = 0.1  # seconds
_MOST_BUFFERED = 64  # messages, of up to a megabyte each


class ConnectorApp(faust.App):
    """Every worker forwards its share of the partitions, and one of them runs the `leader_tasks`.

    Faust's acknowledgements are off. It acknowledges a message whose agent has raised, and one
    that it drops during a rebalance, even from a stream that is told not to. So the agent takes
    raw bytes, and the forwarder says which offsets to commit.
    """

    def __init__(
        self, connections: Connections, since: datetime, leader_tasks: Mapping[str, Task]
    ) -> None:
        settings = connections.settings
        super().__init__(
            settings.prefix + FORWARDER,
            env={},  # Faust's own variables, such as BROKER_URL, would beat the settings
            broker=[f"kafka://{broker}" for broker in brokers(settings)],
            broker_client_id="shelfcast",
            broker_credentials=kafka_credentials(settings),
            broker_session_timeout=timing.SESSION_TIMEOUT,
            broker_heartbeat_interval=timing.SESSION_TIMEOUT / 10,
            broker_max_poll_records=_MOST_BUFFERED,
            consumer_auto_offset_reset="earliest",
            consumer_group_instance_id=settings.worker_id,
            key_serializer="raw",
            value_serializer="raw",
            stream_buffer_maxsize=_MOST_BUFFERED,
            stream_wait_empty=False,
            table_standby_replicas=0,  # with which any two topics may differ in their partitions
            topic_allow_declare=False,
            topic_disable_leader=True,
            web_enabled=False,  # Faust's server waits for the group, and a till does not
        )
        self._kafka = connections.kafka
        self._new_forwarder = partial(Forwarder, connections, self, since)
        self._leader_tasks = leader_tasks
        self._leading: list[asyncio.Task[None]] = []
        self.forwarder = self._new_forwarder()
        self.has_joined = False

        results = self.topic(*(settings.prefix + name for name in TOPICS), acks=False)
        self.agent(results, name=FORWARDER)(self._forward)
        self.on_partitions_assigned.connect(self._on_assigned)  # type: ignore[arg-type]
        self.on_partitions_revoked.connect(self._on_revoked)  # type: ignore[arg-type]

    async def on_first_start(self) -> None:
        """Faust would make folders for its tables here, and the disk may be read-only."""

    async def on_start(self) -> None:
        await super().on_start()
        self.add_future(keep_trying(FORWARDER, self._flush_periodically))

    async def on_stop(self) -> None:
        await self._stop_leading()
        await super().on_stop()

    async def skip_to(self, partition_id: PartitionId, offset: int) -> None:
        await self.consumer.seek_wait({self._partition(partition_id): offset})

    async def commit_offsets(self, offsets: Mapping[PartitionId, int]) -> bool:
        consumer: Any = self.consumer  # whose public `commit` goes by acknowledgements
        return await consumer._commit({self._partition(each): offsets[each] for each in offsets})

    async def give_up(self, cause: str) -> None:
        await self.crash(ShelfcastError(cause))

    async def _forward(self, stream: faust.StreamT[bytes]) -> None:
        async for event in stream.events():
            message = event.message
            partition_id = self._kafka.partition_id(message.topic, message.partition)
            taken = (partition_id, message.offset, message.value or b"", message.timestamp)
            await keep_trying(FORWARDER, partial(self.forwarder.take, *taken))

    async def _flush_periodically(self) -> None:
        while not self.should_stop:
            await self.forwarder.flush()
            await self.sleep(_FLUSH_INTERVAL)

    async def _on_assigned(self, _app: object, assigned: set[TP], **_: Any) -> None:
        self.has_joined = True
        leads = self._partition(PartitionId(_LEADERS_TOPIC, 0)) in assigned
        structlog.get_logger().info("assigned", partitions=len(assigned), leads=leads)
        if not leads:
            await self._stop_leading()
        elif not self._leading:
            tasks = self._leader_tasks.items()
            self._leading = [asyncio.create_task(keep_trying(*task)) for task in tasks]

    async def _on_revoked(self, _app: object, _revoked: set[TP], **_: Any) -> None:
        self.forwarder = self._new_forwarder()
        await self._stop_leading()

    async def _stop_leading(self) -> None:
        leading, self._leading = self._leading, []
        for task in leading:
            task.cancel()
        if leading:
            await asyncio.wait(leading, timeout=timing.SESSION_TIMEOUT / 2)

    def _partition(self, partition_id: PartitionId) -> TP:
        return TP(self._kafka.prefix + partition_id.topic, partition_id.partition)
