"""No input, however long, stops the orders. What Kafka refuses for good is not tried again."""

import json
import random
import uuid

import pytest
from confluent_kafka import Producer
from confluent_kafka.admin import AdminClient, NewTopic

from kit import Deployment, day, run_worker, until
from shelfcast import Client
from shelfcast.errors import ShelfcastError
from shelfcast.runtime.codec import Codec
from shelfcast.runtime.errors import Unreachable
from shelfcast.runtime.kafka.kafka_client import KafkaClient
from shelfcast.runtime.kafka.records import OutgoingRecord, PartitionId
from shelfcast.runtime.redis.lease import Lease
from shelfcast.runtime.redis.progress import Progress
from shelfcast.runtime.redis.redis_client import RedisClient
from shelfcast.runtime.stages.catalog_log import CatalogBatch
from shelfcast_ledger import PlanGateStage

pytestmark = pytest.mark.servers


def long_campaign(name):
    """It packs into less than Kafka's limit, but into more than one of Shelfcast's messages."""
    draw = random.Random(name)
    skus = [str(uuid.UUID(bytes=draw.randbytes(16))) for _ in range(43_000)]
    days = {"from": str(day(1)), "to": str(day(1))}
    return {"id": name, "skus": skus, "promotion": "offer"} | days


def send_gzipped(stack, topic, event):
    config = {"compression.type": "gzip", "message.max.bytes": 10**8}
    producer = Producer(config | {"bootstrap.servers": stack.settings.kafka})
    errors = []
    name = stack.settings.prefix + topic
    producer.produce(name, json.dumps(event), on_delivery=lambda error, _: errors.append(error))
    producer.flush()
    assert errors == [None]


def skus_on_offer(stack, name):
    catalog = stack.driver.state_reader.catalog_replica().catalog
    campaigns = catalog.campaigns_in(catalog.calendar.period(day(1))).get(None, [])
    return next((campaign.skus for campaign in campaigns if campaign.id == name), None)


def test_a_campaign_that_is_too_long_for_a_message_once_unpacked_counts_in_full(stack):
    campaign = long_campaign("all")
    send_gzipped(stack, "campaigns", campaign)
    stack.trade("shop", [0], bread=4)
    assert stack.lines("orders", "shop", 1, "quantity") == {"bread": 4}
    assert skus_on_offer(stack, "all") == campaign["skus"]


def test_so_does_a_resolution_with_a_long_unknown_field(stack):
    resolution = {"id": "none", "author": "planner", "outcome": "accepted"}
    send_gzipped(stack, "resolutions", resolution | {"notes": long_campaign("notes")})
    (letter,) = stack.read("dead-letters")
    assert letter["error"] == "there is no exception with the `id` 'none'"


def test_a_gate_that_the_first_release_left_stuck_on_such_a_campaign_goes_on(stack):
    campaign = long_campaign("stuck")
    batch = CatalogBatch("campaigns", [(-1, json.dumps(campaign).encode())])
    record = OutgoingRecord("internal.bulletins", None, Codec().encode(batch, compress=False))
    stack.stop()
    lease = Lease(RedisClient(stack.settings), "gate", PartitionId("campaigns", 0))
    lease.commit(lease.progress or Progress(0), (), [record])
    stack.start()
    assert until(lambda: skus_on_offer(stack, "stuck")) == campaign["skus"]


def test_a_message_over_a_topics_own_limit_stops_the_worker_and_is_not_lost(servers, tmp_path):
    prefix = f"t{uuid.uuid4().hex[:8]}."
    admin = AdminClient({"bootstrap.servers": servers.kafka})
    small = NewTopic(f"{prefix}internal.bulletins", 1, 1, config={"max.message.bytes": "200"})
    admin.create_topics([small])[small.topic].result()
    with Deployment(servers, tmp_path, stages=[], prefix=prefix) as stack:
        stack.send("products", {"sku": "bread", "name": random.Random(0).randbytes(300).hex()})
        cause = rf"refused \d+ bytes for {small.topic}: .*too large.*`max.message.bytes`"
        with pytest.raises(ShelfcastError, match=cause):
            run_worker(PlanGateStage, stack)
        lease = Lease(RedisClient(stack.settings), "gate", PartitionId("products", 0))
        assert [record.topic for record in lease.unpublished] == ["internal.bulletins"]


def test_a_refusal_to_create_a_topic_names_its_cause(servers):
    kafka = KafkaClient(servers.changed(prefix="replicated.", replication=3))
    with pytest.raises(
        ShelfcastError, match=r"refused to create replicated\..*REPLICATION"
    ) as info:
        kafka.prepare()
    assert not isinstance(info.value, Unreachable)


def test_the_client_tells_a_refusal_from_a_server_that_is_away(stack):
    with (
        pytest.raises(ShelfcastError, match=r"refused: .*TooLarge"),
        Client(stack.settings) as till,
    ):
        till.send_json("sales", b"x" * 2_000_000)
