"""The forwarder on real Kafka, fed by hand with what Faust's consumer would give it."""

import asyncio
import json
import time
from datetime import UTC, date, datetime

import pytest

from kit import Deployment
from services.connector.published import manifest, order, records
from shelfcast.contracts import topics
from shelfcast.contracts.encoding import to_json
from shelfcast.contracts.messages import PurchaseOrder
from shelfcast.receivers.outgoing import OutgoingEntry
from shelfcast.runtime.codec import Codec
from shelfcast.runtime.errors import Unreachable
from shelfcast.runtime.kafka.reader import scan
from shelfcast.runtime.kafka.records import OutgoingRecord, PartitionId
from shelfcast_connector.connections import Connections
from shelfcast_connector.receivers.forwarder import FORWARDER, Forwarder

pytestmark = pytest.mark.servers

ORDERS = PartitionId("orders", 0)
MANIFESTS = PartitionId("manifests", 0)
PURCHASES = PartitionId("purchase-orders", 0)
OUTGOING = PartitionId(topics.OUTGOING, 0)


class Group:
    """Commits for the forwarder's group, and remembers why it was told to give up."""

    def __init__(self, kafka):
        self.kafka = kafka
        self.consumer = kafka.consumer(FORWARDER)
        self.causes = []

    async def commit_offsets(self, offsets):
        stated = [self.kafka.topic_partition(*each) for each in offsets.items()]
        return bool(self.consumer.commit(offsets=stated, asynchronous=False))

    async def give_up(self, cause):
        self.causes.append(cause)

    def position(self, partition_id):
        return self.kafka.group_positions(FORWARDER, [partition_id])[partition_id]

    async def feed(self, forwarder, partition_id, first=0):
        for message in self._messages(partition_id, first):
            await forwarder.take(partition_id, message.offset(), message.value(), time.time())

    def outgoing(self):
        parts = (Codec().decode(OutgoingEntry, m.value()).part for m in self._messages(OUTGOING))
        return [(part.heading.type, json.loads(part.content)["revision"]) for part in parts]

    def _messages(self, partition_id, first=0):
        end = self.kafka.end_offsets([partition_id.topic])[partition_id]
        return list(scan(self.kafka, partition_id, first, end))


@pytest.fixture
def run(servers, tmp_path):
    """Runs a scenario, which is given the group, its connections and two workers' forwarders."""
    receivers = {"files": {"folder": tmp_path}}
    settings = Deployment(servers, tmp_path, partitions=1, receivers=receivers).settings

    async def with_forwarders(scenario):
        connections = Connections(settings)
        connections.kafka.prepare()
        group = Group(connections.kafka)
        since = datetime.fromtimestamp(1, UTC)
        try:
            await scenario(
                group, connections, *(Forwarder(connections, group, since) for _ in "ab")
            )
        finally:
            group.consumer.close()
            await connections.close()

    return lambda scenario: asyncio.run(with_forwarders(scenario))


def test_the_empty_first_order_of_a_new_sale_point_is_not_sent_as_taken_back(run):
    async def scenario(group, connections, forwarder, _):
        empty = [order("new", revision=n, final=False, units=()) for n in (1, 3)]
        group.kafka.publish(records(empty[0], order("new", revision=2, final=False), empty[1]))
        await group.feed(forwarder, ORDERS)
        await forwarder.flush()
        assert group.outgoing() == [("order", 3)]

    run(scenario)


def test_totals_wait_for_orders_that_another_worker_has_yet_to_copy(run):
    async def scenario(group, connections, ours, theirs):
        taken_back = order("shop", revision=3, final=False, units=())
        purchases = [
            PurchaseOrder(depot="main", period=date.today(), revision=n, complete=n == 2, lines=[])
            for n in (1, 2)
        ]
        group.kafka.publish(records(order("shop", final=False), order("shop", revision=2)))
        group.kafka.publish(records(taken_back, manifest()))
        group.kafka.publish(OutgoingRecord(PURCHASES.topic, "main", to_json(p)) for p in purchases)
        await group.feed(ours, MANIFESTS)
        await group.feed(ours, PURCHASES)
        await ours.flush()
        assert (group.outgoing(), group.position(MANIFESTS), group.position(PURCHASES)) == (
            [],
            0,
            1,
        )

        await group.feed(theirs, ORDERS)
        await theirs.flush()
        await ours.flush()
        assert group.outgoing() == [
            *(("order", 2), ("order", 3)),
            *(("manifest", 1), ("purchase-order", 2)),
        ]
        assert [group.position(each) for each in (ORDERS, MANIFESTS, PURCHASES)] == [3, 1, 2]

    run(scenario)


def test_nothing_is_committed_that_was_passed_over_or_not_published(run, monkeypatch):
    async def unreachable(_):
        raise Unreachable("Kafka is away")

    async def scenario(group, connections, first, second):
        group.kafka.publish(records(order("shop"), order("shop", revision=2)))
        await group.feed(first, ORDERS, first=1)
        await first.flush()
        assert group.causes == ["orders/0 went on at 1, and not at 0"]

        await group.feed(second, ORDERS)
        with monkeypatch.context() as patched:
            patched.setattr(connections, "publish", unreachable)
            with pytest.raises(Unreachable):
                await second.flush()
        assert (group.outgoing(), group.position(ORDERS)) == ([], 0)
        await second.flush()
        assert (group.outgoing(), group.position(ORDERS)) == ([("order", 1), ("order", 2)], 2)

    run(scenario)
