"""Sends one receiver its messages, one at a time and in order."""

import asyncio
from collections import defaultdict
from datetime import UTC, datetime

import structlog

from shelfcast.connector_settings import EVERY_DEPOT, Receiver
from shelfcast.contracts import topics
from shelfcast.receivers.outgoing import OutgoingEntry, ParkedMessage
from shelfcast.receivers.receiver_log import ReceiverLog
from shelfcast.receivers.states import ReceiverReport
from shelfcast.runtime import metrics
from shelfcast.runtime.codec import Codec
from shelfcast.runtime.kafka.reader import fetch
from shelfcast.runtime.kafka.records import PartitionId
from shelfcast_connector.connections import Connections
from shelfcast_connector.receivers.csv_folder import CsvFolder
from shelfcast_connector.receivers.destination import Destination, NotDelivered, RefusedForGood
from shelfcast_connector.receivers.web_hook import WebHook
from shelfcast_connector.receivers.whole_messages import PartJoiner, WholeMessage
from shelfcast_connector.retrying import growing_pauses
from shelfcast_connector.topic_cursor import TopicCursor, TopicEntry


class Sender:
    """Tries each message until the receiver takes it or refuses it for good, and then moves on.

    Its position moves only after that, so a crash repeats a message and loses none. What waits
    meanwhile stays in Kafka. `report` says how it is doing.
    """

    def __init__(
        self, connections: Connections, receiver_log: ReceiverLog, name: str, since: datetime
    ) -> None:
        """A receiver that has no position yet gets what was published `since`."""
        self._connections = connections
        self._receiver_log = receiver_log
        self._name = name
        self._since = since
        self._receiver = connections.settings.receivers[name]
        self._destination = _destination(connections, self._receiver)
        self._log = structlog.get_logger().bind(receiver=name)
        self._may_have_parked = True
        self.report = ReceiverReport(name, self._receiver.depot, self._receiver.address)

    async def run(self) -> None:
        self._may_have_parked = True  # another worker may have sent in the meantime
        self.report.waiting_since = self.report.error = None
        joiners: defaultdict[int, PartJoiner] = defaultdict(PartJoiner)
        group = f"receiver.{self._name}"
        async with TopicCursor(self._connections, group, self._partitions(), self._since) as cursor:
            while True:
                done_before = {}
                for entry in await cursor.read():
                    joiner = joiners[entry.partition]
                    message = await self._message_ending_in(entry, joiner)
                    done_before[entry.partition] = joiner.first_needed(entry.offset + 1)
                    if message:
                        await self._send(message, entry.partition, cursor)
                        await cursor.commit(entry.partition, done_before[entry.partition])
                for partition, offset in done_before.items():
                    await cursor.commit(partition, offset)
                self.report.waiting_since = None

    def _partitions(self) -> list[PartitionId]:
        kafka = self._connections.kafka
        depot = self._receiver.depot
        if depot == EVERY_DEPOT:
            return kafka.partition_ids([topics.OUTGOING])
        return [PartitionId(topics.OUTGOING, kafka.partition_of(topics.OUTGOING, depot))]

    async def _message_ending_in(
        self, entry: TopicEntry, joiner: PartJoiner
    ) -> WholeMessage | None:
        """The message that this entry completes, if it is for this receiver."""
        if self._receiver.depot not in (EVERY_DEPOT, entry.key.decode()):
            return None
        outgoing = Codec().decode(OutgoingEntry, entry.value)
        if outgoing.resent and outgoing.resent.receiver == self._name:
            return await self._fetch(outgoing.resent)
        if outgoing.part and outgoing.part.heading.type in self._receiver.types:
            return joiner.add(entry.offset, outgoing.part)
        return None

    async def _fetch(self, parked: ParkedMessage) -> WholeMessage | None:
        partition_id = PartitionId(topics.OUTGOING, parked.partition)
        kafka = self._connections.kafka
        values = await self._connections.in_thread(fetch, kafka, partition_id, parked.offsets)
        if not all(values.values()):
            self._log.error("Kafka no longer has a message that was to be sent again", id=parked.id)
            return None
        parts = {at: Codec().decode(OutgoingEntry, value).part for at, value in values.items()}
        return WholeMessage.of([(offset, part) for offset, part in parts.items() if part])

    async def _send(self, message: WholeMessage, partition: int, cursor: TopicCursor) -> None:
        self.report.waiting_since = message.published
        await self._dismiss_replaced(message)
        for pause in growing_pauses():
            try:
                await self._destination.deliver(message)
            except NotDelivered as failure:
                self._note_try("failed", str(failure))
                await cursor.renew()
                await asyncio.sleep(max(pause, failure.least_pause))
            except RefusedForGood as refusal:
                await self._park(message, partition, str(refusal))
                self._note_try("parked")
                return
            else:
                self.report.last_delivery = datetime.now(UTC)
                self._note_try("delivered")
                return

    def _note_try(self, result: str, error: str | None = None) -> None:
        metrics.RECEIVER_TRIES.labels(self._name, result).inc()
        if error and error != self.report.error:
            self._log.warning(f"the receiver {error}. Trying again.")
        elif self.report.error and not error:
            self._log.info("the receiver is back")
        self.report.error = error

    async def _park(self, message: WholeMessage, partition: int, cause: str) -> None:
        self._log.warning(f"the receiver {cause}. The message is parked.", id=message.id)
        self._may_have_parked = True
        parked = ParkedMessage(
            receiver=self._name,
            id=message.id,
            heading=message.heading,
            at=datetime.now(UTC),
            cause=cause,
            partition=partition,
            offsets=message.offsets,
        )
        await self._connections.in_thread(self._receiver_log.park, parked)

    async def _dismiss_replaced(self, message: WholeMessage) -> None:
        """A parked revision is of no use once a later one is on its way."""
        if self._may_have_parked:
            in_thread = self._connections.in_thread
            parked = await in_thread(self._receiver_log.parked, self._name)
            if replaced := [each for each in parked if message.heading.replaces(each.heading)]:
                await in_thread(self._receiver_log.dismiss, replaced)
            self._may_have_parked = len(parked) > len(replaced)


def _destination(connections: Connections, receiver: Receiver) -> Destination:
    if receiver.folder:
        return CsvFolder(receiver.folder)
    assert receiver.url
    assert receiver.secret
    url = receiver.url.get_secret_value()
    secret = receiver.secret.get_secret_value()
    return WebHook(connections.http, url, secret, receiver.timeout_seconds)
