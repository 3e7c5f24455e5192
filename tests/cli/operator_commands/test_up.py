"""`shelfcast up`, with a program that uses only a stock Kafka client."""

import json
import os
import random
from urllib.request import urlopen

import pytest
from kafka import KafkaConsumer, KafkaProducer, TopicPartition

from kit import day, sale, until, up

pytestmark = pytest.mark.servers

DAILY_SALES_BY_WEEK = [20, 24, 22, 30, 18, 26]


def send_weeks(address, offsets):
    """As a program would that knows only the topics: twice over, shuffled, on any partition."""
    producer = KafkaProducer(bootstrap_servers=address)
    events = []
    for offset in offsets:
        sold = DAILY_SALES_BY_WEEK[offset // 7 % len(DAILY_SALES_BY_WEEK)]
        about = {"id": "1", "sale_point": "007", "sku": "daily"}
        events += [("sales", sale("007", offset, "daily", 1, id=str(n))) for n in range(sold)]
        events.append(("deliveries", about | {"period": str(day(offset)), "quantity": sold / 0.8}))
        events.append(("returns", about | {"period": str(day(offset)), "quantity": sold / 4}))
    closes = [("closes", {"sale_point": "007", "period": str(day(offset))}) for offset in offsets]
    chance = random.Random(0)
    for batch in (events * 2, closes * 2):
        for topic, event in chance.sample(batch, len(batch)):
            producer.send(
                f"shelfcast.{topic}", json.dumps(event).encode(), partition=chance.randrange(4)
            )
        producer.flush()
    producer.close()


def order_for(address, offset):
    consumer = KafkaConsumer(bootstrap_servers=address, auto_offset_reset="earliest")
    consumer.assign([TopicPartition("shelfcast.orders", n) for n in range(4)])

    def arrived():
        orders = [json.loads(r.value) for records in consumer.poll(200).values() for r in records]
        return [order for order in orders if order["period"] == str(day(offset))]

    try:
        return until(arrived)[-1]["lines"][0]["quantity"]
    finally:
        consumer.close()


def test_a_stock_client_gets_the_right_order_and_a_second_up_carries_on(tmp_path):
    settings = {"clock": "events", "model": "median", "policy": "median"}
    with up(tmp_path, **settings) as stack:
        send_weeks(stack()["kafka"], range(42))
        assert order_for(stack()["kafka"], 42) == 30  # 23 + 0.8 x 2 x 4.32
        processes = stack()["processes"]
        for name in ("ledger", "forecaster", "dispatcher", "refitter"):
            address = processes[name]["metrics"]
            assert b"shelfcast_step_seconds" in urlopen(address).read()
            assert urlopen(address.replace("metrics", "healthz")).status == 200
    for process in processes.values():
        with pytest.raises(ProcessLookupError):
            os.kill(process["pid"], 0)
    ledger_log = (tmp_path / "logs" / "ledger.log").read_text()
    entries = [json.loads(line) for line in ledger_log.splitlines()]
    assert (entries[-1]["service"], entries[-1]["event"]) == ("ledger", "stopped")

    with up(tmp_path, **settings) as stack:
        send_weeks(stack()["kafka"], [41, 42])
        assert order_for(stack()["kafka"], 43) == 30
