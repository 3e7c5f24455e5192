"""`copy-inputs`, `tail` and the client, on what other people's producers write."""

import json
import uuid

import pytest
from confluent_kafka import Producer, TopicPartition
from confluent_kafka.admin import AdminClient, NewTopic
from kafka import KafkaProducer

from kit import operate, sale, until
from shelfcast import client
from shelfcast.client import Client
from shelfcast.errors import ShelfcastError
from shelfcast.operations import input_copying
from shelfcast.runtime.kafka.kafka_client import KafkaClient

pytestmark = pytest.mark.servers

CODECS = ("none", "gzip", "snappy", "lz4", "zstd")


class InputTopics:
    """The input topics of a new prefix, with no services."""

    def __init__(self, servers, **config):
        self.settings = servers.changed(prefix=f"t{uuid.uuid4().hex[:8]}.")
        self.prefix = self.settings.prefix
        self.admin = AdminClient({"bootstrap.servers": servers.kafka})
        wanted = [
            NewTopic(self.prefix + name, 2 if name == "sales" else 1, config=config)
            for name in input_copying.ORDER
        ]
        for creation in self.admin.create_topics(wanted).values():
            creation.result(60)
        self.kafka = KafkaClient(self.settings)
        until(self._is_ready)

    def _is_ready(self):
        try:
            return len(self.kafka.refresh()) == len(input_copying.ORDER) and bool(
                self.kafka.end_offsets(input_copying.ORDER)
            )
        except ShelfcastError:
            return False

    def producer(self, **config):
        return Producer({"bootstrap.servers": self.settings.kafka} | config)

    def send(self, topic, values, partition=0, timestamp=0, **config):
        producer = self.producer(**config)
        for value in values:
            producer.produce(self.prefix + topic, value, partition=partition, timestamp=timestamp)
        assert producer.flush(60) == 0

    def read(self, topic):
        return list(Client(self.settings).read(topic, follow=False))


def sales(name, count=50):
    """Enough alike that a producer finds it worth compressing them."""
    return [json.dumps(sale("shop", 0, f"{name}-{n}", 1)).encode() for n in range(count)]


@pytest.fixture(scope="module")
def old(servers):
    return InputTopics(servers)


@pytest.fixture(scope="module")
def new(servers):
    return InputTopics(servers)


@pytest.fixture
def copy(old, new):
    return lambda *flags: operate(old, "copy-inputs", "--to", new.prefix, *flags)


def test_every_codec_is_read_and_copied_in_the_order_of_time(old, new, copy):
    sent = []
    for number, codec in enumerate(CODECS):
        sent += sales(codec)
        old.send("sales", sales(codec), number % 2, number + 1, **{"compression.type": codec})
    # Java's clients frame snappy as this one does, and librdkafka does not.
    framing = KafkaProducer(bootstrap_servers=old.settings.kafka, compression_type="snappy")
    for value in sales("framed"):
        framing.send(old.prefix + "sales", value, partition=0)
    framing.close()
    sent += sales("framed")
    long = json.dumps({"id": "wide", "skus": ["sku"] * 300_000}).encode()
    config = {"compression.type": "gzip", "message.max.bytes": 5_000_000}
    old.send("campaigns", [long, b"not JSON"], **config)

    printed = operate(old, "tail", "sales", "--no-follow").stdout_bytes
    assert sorted(printed.splitlines()) == sorted(sent)
    assert "Copied all" in copy().stdout
    assert new.read("sales") == sent
    assert new.read("campaigns") == [long, b"not JSON"]


def test_an_open_transaction_never_passes_for_the_end(old, copy, monkeypatch):
    slow = old.producer(**{"transactional.id": old.prefix})
    slow.init_transactions(60)
    slow.begin_transaction()
    slow.produce(old.prefix + "returns", b"taken back")
    slow.flush(60)
    old.send("returns", [b"acknowledged"])
    with monkeypatch.context() as patch:
        patch.setattr(client, "_LONGEST_SILENCE", 0)
        patch.setattr(input_copying, "TRANSACTION_SECONDS", 0)
        with pytest.raises(ShelfcastError, match=r"returns, partition 0.*transaction open"):
            old.read("returns")
        with pytest.raises(ShelfcastError, match=r"transaction open on .*returns. Nothing was"):
            copy()
    slow.abort_transaction(60)
    assert old.read("returns") == [b"acknowledged"]


def test_expired_messages_are_left_out_only_on_request(servers, new):
    old = InputTopics(servers)
    old.send("products", [b"expired", b"kept"])
    [deletion] = old.admin.delete_records([TopicPartition(old.prefix + "products", 0, 1)]).values()
    deletion.result(60)
    with pytest.raises(ShelfcastError, match=r"deleted the oldest messages of .*products"):
        operate(old, "copy-inputs", "--to", new.prefix)
    operate(old, "copy-inputs", "--to", new.prefix, "--skip-missing")
    assert new.read("products") == [b"kept"]


def test_a_sender_that_was_not_paused_fails_the_copy(old, new):
    old.send("depots", [b"early"])
    with pytest.raises(ShelfcastError, match=r"more was sent to .*depots.*incomplete"):
        input_copying.copy_inputs(
            old.kafka, new.kafka, skip_missing=False, say=lambda _: old.send("depots", [b"late"])
        )


def test_a_message_that_the_target_refuses_fails_the_copy(servers, old):
    old.send("depots", [b"any"])
    narrow = InputTopics(servers, **{"max.message.bytes": "10"})
    with pytest.raises(ShelfcastError, match=r"refused .* for .*depots.*incomplete"):
        operate(old, "copy-inputs", "--to", narrow.prefix)


def test_a_prefix_that_is_mistyped_or_the_same_is_refused(old):
    with pytest.raises(ShelfcastError, match=r"Start the services with the prefix nowhere\."):
        operate(old, "copy-inputs", "--to", "nowhere.")
    with pytest.raises(ShelfcastError, match="the prefix to copy from"):
        operate(old, "copy-inputs", "--to", old.prefix)
