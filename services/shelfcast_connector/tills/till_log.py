"""The topic `internal.tills`, which has all that the connector knows of the tills' orders."""

import asyncio
from datetime import datetime

from msgspec import Struct

from shelfcast.contracts import topics
from shelfcast.contracts.messages import Notice
from shelfcast.errors import ShelfcastError
from shelfcast.runtime.codec import Codec
from shelfcast.runtime.errors import Unreachable
from shelfcast.runtime.kafka.records import OutgoingRecord, PartitionId
from shelfcast_connector.connections import Connections
from shelfcast_connector.tills.counting import CountedOrder
from shelfcast_connector.tills.orders import Mention, Order

TILL_LOG = PartitionId(topics.TILLS, 0)


class TillEntry(Struct, omit_defaults=True):
    """What a platform has said, or what the connector has decided. Its key is the till's name.

    A decision is written here first, and acted on when it is read back. So whoever reads it again
    after a crash sends the very same messages, even if master data have changed in between.
    """

    at: datetime
    mention: Mention | None = None
    orders: list[Order] = []
    fetched: tuple[str, int] | None = None  # an order, and the offset of the mention that is met
    counted: CountedOrder | None = None
    notices: list[Notice] = []

    def record(self, till: str) -> OutgoingRecord:
        return OutgoingRecord(TILL_LOG.topic, till, Codec().encode(self), TILL_LOG.partition)


class BatchWriter:
    """Publishes for any number of requests on one thread, so a Kafka that is away ties up one."""

    def __init__(self, connections: Connections) -> None:
        self._connections = connections
        self._waiting: dict[asyncio.Future[None], OutgoingRecord] = {}
        self._writing: asyncio.Task[None] | None = None

    async def write(self, record: OutgoingRecord) -> None:
        """Returns once Kafka has it. If it raises or is cancelled, Kafka may still get it."""
        if record.topic not in self._connections.kafka.partitions:
            raise Unreachable("the connector has not reached Kafka yet")
        written = asyncio.get_running_loop().create_future()
        self._waiting[written] = record
        if self._writing is None or self._writing.done():
            self._writing = asyncio.create_task(self._write_waiting())
        try:
            await written
        finally:
            self._waiting.pop(written, None)

    async def _write_waiting(self) -> None:
        while batch := self._waiting:
            self._waiting = {}
            failure = None
            try:
                await self._connections.publish(list(batch.values()))
            except ShelfcastError as error:
                failure = error
            for written in batch:
                if written.done():  # its request has given up
                    continue
                if failure:
                    written.set_exception(failure)
                else:
                    written.set_result(None)
