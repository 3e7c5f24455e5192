"""Hands records to Kafka's producer, and waits until the brokers have them."""

from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

from confluent_kafka import KafkaError, KafkaException, Message, Producer

from shelfcast.runtime.kafka.records import ORIGIN_HEADER, OutgoingRecord

LONGEST_MESSAGE = 1_040_000  # bytes, just under a broker's default limit

_QUEUE_WAIT = 0.05  # seconds
_CONFIG: dict[str, Any] = {
    "enable.idempotence": True,
    "linger.ms": 20,
    "message.max.bytes": LONGEST_MESSAGE,
    "message.timeout.ms": 30_000,
}
_COMPRESSION: dict[str, Any] = {"compression.type": "zstd", "message.max.bytes": 1_000_000_000}


class Failure(NamedTuple):
    """A record that Kafka did not take."""

    cause: KafkaError
    topic: str | None
    length: int


class Publisher:
    """A `KafkaClient`'s producer. After a failure, the client makes a new one."""

    def __init__(self, client_config: dict[str, Any], prefix: str, compressed: bool) -> None:
        self._producer = Producer(client_config | _CONFIG | (_COMPRESSION if compressed else {}))
        self._prefix = prefix

    def publish(
        self, records: Iterable[OutgoingRecord], partition_of: Callable[[str, str], int]
    ) -> Failure | None:
        """Stops at the first failure, and returns it. `partition_of` takes a topic and a key."""
        failures: list[Failure] = []

        def note_failure(error: KafkaError | None, message: Message) -> None:
            if error:
                failures.append(Failure(error, message.topic(), len(message)))

        for topic, key, value, partition, origin in records:
            if partition is None:
                partition = partition_of(topic, key or "")
            name = self._prefix + topic
            # The origin is not the record's timestamp, since a rebuild orders the topics by that.
            headers: Any = [(ORIGIN_HEADER, b"%d" % origin)] if origin else None
            while True:
                try:
                    self._producer.produce(
                        name, value, key, partition, on_delivery=note_failure, headers=headers
                    )
                    break
                except BufferError:  # the producer's queue is full
                    self._producer.poll(_QUEUE_WAIT)
                except KafkaException as error:
                    failures.append(Failure(error.args[0], name, len(value)))
                    break
            if failures:
                break
        self._producer.flush()
        return failures[0] if failures else None
