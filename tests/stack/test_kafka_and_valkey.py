"""Real Kafka and Valkey. Kafka is slow to start, so one story covers a whole life."""

import json
import os
import signal
from contextlib import closing

import pytest
from confluent_kafka import Consumer, Producer, TopicPartition
from confluent_kafka.admin import AdminClient, ConfigResource, NewTopic
from redis import Redis

from shelfcast.settings import Settings
from shelfcast.stack import Stack, kafka, probes, valkey

pytestmark = pytest.mark.servers

YEAR_2001 = 1_000_000_000_000


def pids(stack):
    processes = json.loads((stack.directory / "stack.json").read_text())["processes"]
    return {entry["pid"] for entry in processes.values()}


def answers(settings):
    try:
        probes.kafka(settings.kafka)
        probes.redis(settings.redis)
    except OSError:
        return False
    return True


def write(settings, value, topic="sales"):
    producer = Producer({"bootstrap.servers": settings.kafka, "transactional.id": "till"})
    producer.init_transactions(60)
    producer.begin_transaction()
    producer.produce(topic, value, timestamp=YEAR_2001)
    producer.commit_transaction(60)
    with Redis.from_url(settings.redis) as redis:
        redis.rpush(topic, value)


def read(settings, count):
    config = {"bootstrap.servers": settings.kafka, "group.id": "test", "enable.auto.commit": False}
    with closing(Consumer(config)) as consumer, Redis.from_url(settings.redis) as redis:
        consumer.assign([TopicPartition("sales", 0, 0)])
        values = [message.value() for message in consumer.consume(count, timeout=60)]
        return values, redis.lrange("sales", 0, -1)


def test_data_outlives_a_crash_and_a_start_on_other_ports(
    tmp_path, monkeypatch, eventually, alive, open_to_others
):
    for server in (kafka, valkey):
        monkeypatch.setattr(server, "USUAL_PORT", None)
    soon = "log.initial.task.delay.ms=0\nlog.retention.check.interval.ms=200\n"
    monkeypatch.setattr(kafka, "SERVER_PROPERTIES", kafka.SERVER_PROPERTIES + soon)
    directory = tmp_path / "a stack, naïvely named"

    with Stack(directory, Settings.load(), ()) as stack:
        admin = AdminClient({"bootstrap.servers": stack.settings.kafka})
        admin.create_topics([NewTopic("sales", 1)])["sales"].result(60)
        write(stack.settings, b"before the crash")
        [described] = admin.describe_configs([ConfigResource("topic", "sales")]).values()
        assert described.result(60)["retention.ms"].value == "-1"
        [described] = admin.describe_configs([ConfigResource("broker", "1")]).values()
        assert described.result(60)["auto.create.topics.enable"].value == "false"
        brief = NewTopic("brief", 1, config={"retention.ms": "1000", "file.delete.delay.ms": "0"})
        admin.create_topics([brief])["brief"].result(60)
        del admin
        write(stack.settings, b"expired", "brief")
        segments = directory / "kafka/data/brief-0"
        eventually(lambda: not list(segments.glob(f"{0:020}.log*")))

        killed = pids(stack)
        for pid in killed:
            os.kill(pid, signal.SIGKILL)
        eventually(lambda: not pids(stack) & killed and answers(stack.settings))
        write(stack.settings, b"after it")
        stack.check()
        restarted = pids(stack)
    assert not any(map(alive, restarted))
    assert open_to_others(directory) == set()

    with Stack(directory, Settings.load(), ()) as second:
        expected = [b"before the crash", b"after it"]
        assert read(second.settings, 2) == (expected, expected)
