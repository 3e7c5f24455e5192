"""A small client for tills, depots and planners' tools. Any other Kafka client will do as well."""

import time
from collections.abc import Iterator
from contextlib import closing
from typing import Any, Self

import msgspec
from kafka import KafkaConsumer, KafkaProducer, TopicPartition
from kafka.errors import BrokerResponseError, CorruptRecordError, KafkaError, UnsupportedCodecError

from shelfcast.contracts import topics
from shelfcast.contracts.decoding import decode
from shelfcast.contracts.events import Event
from shelfcast.contracts.messages import Order
from shelfcast.contracts.parts import MessageJoiner
from shelfcast.errors import ShelfcastError
from shelfcast.settings import Settings

_TIMEOUT_MS = 10_000
_LONGEST_SILENCE = 30.0  # seconds without a message that is known to be there


class Client:
    """Sends events to Shelfcast and reads its orders, from a user's own program.

    Without arguments, it goes to the Kafka that the settings name. Sending only queues an event:
    it is safe in Kafka once `flush` or `close` returns, or the `with` block ends.

        with Client() as till:
            till.send(Sale(id="17", sale_point="kiosk-4", sku="daily", at=now, quantity=1))

        for order in Client().orders("north"):
            print(order.sale_point, order.period, order.lines)
    """

    def __init__(self, kafka: str | Settings | None = None, prefix: str | None = None) -> None:
        self._settings = kafka if isinstance(kafka, Settings) else Settings.load(kafka=kafka)
        self.kafka = self._settings.kafka
        self.prefix = prefix or self._settings.prefix
        self._producer: Any = None
        self._failures: list[Exception] = []

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def send(self, *events: Event) -> None:
        """Checks the events, and queues them if all are good. `flush` waits for Kafka."""
        checked = []
        for event in events:
            topic = topics.TOPIC_OF[type(event)]
            value = msgspec.json.encode(event)
            checked.append((topic, value, decode(topic, value)))
        for topic, value, event in checked:
            self.send_json(topic, value, topics.key_of(event))

    def send_json(self, topic: str, value: bytes, key: str | None = None) -> None:
        """Queues a message as it is. If it is bad, the ledger makes a dead letter of it."""
        if topic == "closes":
            self.flush()  # a close counts what Kafka had before it, so it must not overtake
        try:
            self._producer = self._producer or KafkaProducer(
                **self._connection_options(), enable_idempotence=True, max_block_ms=_TIMEOUT_MS
            )
            sent = self._producer.send(self.prefix + topic, value, key.encode() if key else None)
            sent.add_errback(self._failures.append)
        except KafkaError as error:
            raise self._explained(error) from None

    def flush(self) -> None:
        """Returns once Kafka has every event. After an error, send them again: ids count once."""
        if self._producer:
            self._producer.flush()
        if self._failures:
            error = self._explained(self._failures[0])
            self._failures.clear()
            raise error

    def close(self) -> None:
        """Flushes, and lets go of the connection. Sending again opens a new one."""
        try:
            self.flush()
        finally:
            if self._producer:
                self._producer.close()
            self._producer = None

    def orders(self, depot: str, follow: bool = True) -> Iterator[Order]:
        """A depot's orders from the start of the topic, each with all its parts joined.

        Each is newer than the last for its sale point and period. An order that moves to another
        depot comes again with no lines.
        """
        joiner = MessageJoiner[Order]()
        decoder = msgspec.json.Decoder(Order)
        revisions: dict[tuple[str, object], int] = {}
        for value in self.read("orders", follow):
            part = decoder.decode(value)
            key = part.sale_point, part.period
            is_ours = part.depot == depot or key in revisions
            if not is_ours or part.revision <= revisions.get(key, 0):
                continue
            if order := joiner.add(part.sale_point, part):
                revisions[key] = order.revision
                yield order if order.depot == depot else msgspec.structs.replace(order, lines=[])

    def read(self, topic: str, follow: bool = True, from_start: bool = True) -> Iterator[bytes]:
        """A topic's messages. Without `follow`, stops after all that it holds now, or raises."""
        name = self.prefix + topic
        try:
            with closing(self._consumer("read_committed")) as consumer:
                numbers = consumer.partitions_for_topic(name) or ()
                partitions = [TopicPartition(name, number) for number in numbers]
                if not partitions:
                    raise ShelfcastError(
                        f"Kafka at {self.kafka} has no topic {name}. Is Shelfcast up?"
                    )
                consumer.assign(partitions)
                if from_start:
                    consumer.seek_to_beginning()
                else:
                    consumer.seek_to_end()
                if not follow:
                    yield from self._read_to_end(consumer, partitions)
                while follow:
                    yield from _poll(consumer)
        except KafkaError as error:
            raise self._explained(error) from None

    def _read_to_end(self, consumer: Any, partitions: list[Any]) -> Iterator[bytes]:
        # The end for committed messages lies before any open transaction, and so before what other
        # producers have sent since that began.
        with closing(self._consumer("read_uncommitted")) as uncommitted:
            ends = uncommitted.end_offsets(partitions)
        positions = None
        # An empty poll does not mean the end, so go by positions.
        while True:
            before = positions
            positions = {partition: consumer.position(partition) for partition in partitions}
            unread = [p for p in partitions if positions[p] < ends[p]]
            if not unread:
                return
            if positions != before:
                deadline = time.monotonic() + _LONGEST_SILENCE
            elif time.monotonic() > deadline:
                first = unread[0]
                raise ShelfcastError(
                    f"{first.topic}, partition {first.partition}: Kafka at {self.kafka} sends "
                    f"nothing from offset {positions[first]} on, though it holds more. A producer "
                    "has a transaction open there, or the broker has gone. Try again later."
                )
            yield from _poll(consumer)

    def _consumer(self, isolation: str) -> Any:
        return KafkaConsumer(
            **self._connection_options(),
            enable_auto_commit=False,
            auto_offset_reset="earliest",
            isolation_level=isolation,
        )

    def _connection_options(self) -> dict[str, Any]:
        settings = self._settings
        password = settings.kafka_password
        files = {
            "ssl_cafile": settings.kafka_ca_file,
            "ssl_certfile": settings.kafka_cert_file,
            "ssl_keyfile": settings.kafka_key_file,
        }
        return {name: str(path) for name, path in files.items() if path} | {
            "bootstrap_servers": self.kafka.split(","),
            "bootstrap_timeout_ms": _TIMEOUT_MS,
            "security_protocol": settings.kafka_security_protocol,
            "sasl_mechanism": settings.kafka_sasl_mechanism,
            "sasl_plain_username": settings.kafka_username,
            "sasl_plain_password": password.get_secret_value() if password else None,
        }

    def _explained(self, error: Exception) -> ShelfcastError:
        if isinstance(error, CorruptRecordError | UnsupportedCodecError):
            return ShelfcastError(f"Kafka at {self.kafka} sent what cannot be unpacked: {error}")
        if isinstance(error, BrokerResponseError) and not error.retriable:
            return ShelfcastError(f"Kafka at {self.kafka} refused: {error}")
        return ShelfcastError(f"Kafka at {self.kafka} is not answering: {error}")


def _poll(consumer: Any) -> Iterator[bytes]:
    for records in consumer.poll(200).values():
        yield from (record.value or b"" for record in records)
