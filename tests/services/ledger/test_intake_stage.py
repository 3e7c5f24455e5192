"""The intake reads ahead in pieces, which must not show in what it sends."""

import json
import uuid
from concurrent.futures import ThreadPoolExecutor
from types import SimpleNamespace

import numpy as np
import pytest
from confluent_kafka import TIMESTAMP_CREATE_TIME, Message

from kit import START, sale, until
from shelfcast.engine.counting.entries import ENTRY
from shelfcast.runtime.codec import Codec
from shelfcast.runtime.kafka.kafka_client import KafkaClient
from shelfcast.runtime.kafka.records import PartitionId
from shelfcast.runtime.redis.lease import Lease
from shelfcast.runtime.redis.progress import Progress
from shelfcast.runtime.redis.redis_client import RedisClient
from shelfcast.runtime.scheduling import timing
from shelfcast.runtime.scheduling.offset_waits import await_offsets, request_hurry
from shelfcast_ledger.counting_messages import ADDRESS, Entries
from shelfcast_ledger.event_columns import EventColumns
from shelfcast_ledger.intake_stage import IntakeStage

pytestmark = pytest.mark.servers

SALES = PartitionId("sales", 0)


@pytest.fixture(scope="module")
def kafka(servers):
    kafka = KafkaClient(
        servers.changed(prefix=f"t{uuid.uuid4().hex[:8]}.", partitions=2, clock="events")
    )
    kafka.prepare()
    return kafka


@pytest.fixture
def intake(kafka):
    stage = IntakeStage(kafka, RedisClient(kafka.settings))
    yield stage
    stage.close()


def messages(values, first=0):
    return [
        Message(offset=offset, value=json.dumps(value).encode())
        for offset, value in enumerate(values, first)
    ]


def passed_on(intake, messages):
    """The offset, sale point, period, SKU and quantity of each entry, and the refused offsets."""
    sent = []
    refused = []
    outbox = SimpleNamespace(send=sent.append, refuse=lambda _, at, *__: refused.append(at))
    intake.step(SimpleNamespace(partition_id=SALES, messages=messages, outbox=outbox))
    rows = []
    for record in sent:
        batch = Codec().decode(Entries, record.value)
        addresses = np.frombuffer(batch.addresses, ADDRESS)
        entries = np.frombuffer(batch.entries, ENTRY)
        for address, entry in zip(addresses, entries, strict=True):
            sale_point = batch.sale_points[address["sale_point"]]
            sku = batch.skus[entry["sku"]]
            rows.append((address["offset"], sale_point, address["period"], sku, entry["quantity"]))
    return sorted(rows), refused


@pytest.mark.parametrize("pauses", [[], [3], [600, 700, 1300], [1000, 1600, 2000]])
def test_every_message_is_passed_on_or_refused_once_wherever_the_reading_paused(intake, pauses):
    rows = [(n, f"shop-{n // 7 % 190}", START + n % 3, f"sku-{n // 50}", n) for n in range(2000)]
    bad = [17, *range(1000, 1600)]
    waiting = messages(
        {} if n in bad else sale(sale_point, period - START, sku, quantity)
        for n, sale_point, period, sku, quantity in rows
    )
    for pause in pauses:
        intake.read_ahead(SALES, waiting[:pause])
    assert passed_on(intake, waiting) == ([row for row in rows if row[0] not in bad], bad)


def test_what_was_read_ahead_before_a_rebalance_is_dropped(intake):
    intake.read_ahead(SALES, messages([sale("shop", 0, "old", 1)] * 600))
    later = messages([sale("shop", 0, "new", 2)], first=900)
    assert passed_on(intake, later) == ([(900, "shop", START, "new", 2)], [])


def test_what_was_read_ahead_is_read_again_in_a_new_time_zone(intake):
    waiting = messages([sale("shop", 0, "bread", 1, at="2026-03-02T20:00:00Z")] * 600)
    intake.read_ahead(SALES, waiting)
    described = {"sale_point": "shop", "timezone": "Asia/Tokyo"}
    intake.receive(PartitionId("sale-points", 0), json.dumps(described).encode())
    assert {row[2] for row in passed_on(intake, waiting)[0]} == {START + 1}


@pytest.mark.parametrize("fault", [{"policy": "guess"}, {"country": "Atlantis"}])
def test_a_sale_point_that_the_gate_refuses_does_not_change_its_time_zone(intake, fault):
    described = {"sale_point": "shop", "timezone": "Asia/Tokyo"} | fault
    intake.receive(PartitionId("sale-points", 0), json.dumps(described).encode())
    waiting = messages([sale("shop", 0, "bread", 1, at="2026-03-02T20:00:00Z")])
    assert passed_on(intake, waiting) == ([(0, "shop", START, "bread", 1)], [])


def test_on_an_older_topic_a_count_goes_by_its_arrival_and_not_by_its_senders_clock(intake):
    count = json.dumps({"sale_point": "shop", "sku": "a", "period": "2026-03-02", "quantity": 1})
    stamps = [(TIMESTAMP_CREATE_TIME, 9 * 10**12), (TIMESTAMP_CREATE_TIME, 1)]
    waiting = [Message(offset=0, value=count.encode(), timestamp=stamp) for stamp in stamps]
    first, second = EventColumns.read("stock", waiting, intake.catalog).entries["id"]
    assert first <= second < 9 * 10**12


def test_sales_are_urgent_once_another_stage_waits_for_them(intake, kafka, monkeypatch):
    monkeypatch.setattr(timing, "AWAITED_OFFSETS_EXPIRY_MS", 60_000)
    redis_client = RedisClient(kafka.settings)
    awaited = messages([{}], first=4)
    later = messages([{}], first=5)
    assert not intake.is_urgent(SALES, awaited)
    wanted = {("intake", SALES): 5}
    request_hurry(redis_client, wanted)
    until(lambda: intake.is_urgent(SALES, awaited), 10)
    assert not intake.is_urgent(SALES, later)
    assert not intake.is_urgent(PartitionId("sales", 1), awaited)

    lease = Lease(RedisClient(kafka.settings), "intake", SALES)
    with ThreadPoolExecutor(1) as waiter:
        left = waiter.submit(await_offsets, redis_client, wanted)
        lease.commit(Progress(5), (), [])
        lease.acknowledge()
    assert left.result() == 0
