"""Times single messages through Kafka, with plain clients that add no delay of their own."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from datetime import date

import msgspec
from confluent_kafka import OFFSET_END, Consumer, Producer, TopicPartition

from shelfcast.runtime.kafka.kafka_config import client_config
from shelfcast.settings import Settings


class MessageTimer:
    """Times a message from its sending until what it causes arrives on another topic.

    The answer is the next message there that has the same key and passes `is_answer`. Whatever was
    on that topic before the timer was made is skipped.
    """

    def __init__(self, settings: Settings, input_topic: str, output_topic: str) -> None:
        self._input_topic = input_topic
        self._producer = immediate_producer(settings)
        self._consumer = consumer_at_end(settings, output_topic)

    def time(self, key: str, value: bytes, is_answer: Callable[[bytes], bool] = bool) -> float:
        began = time.perf_counter()
        self._producer.produce(self._input_topic, value, key)
        while message := self._consumer.poll(60):
            if message.key() == key.encode() and is_answer(message.value() or b""):
                seconds = time.perf_counter() - began
                self._producer.poll(0)
                return seconds
        sys.exit(f"nothing came of {key} on {self._input_topic}")

    def close(self) -> None:
        self._consumer.close()


@contextmanager
def close_timer(settings: Settings, period: int) -> Iterator[Callable[[str], float]]:
    """Yields a function that closes one sale point's period, and says how long its order took."""
    day = date.fromordinal(period)
    next_period = f'"period":"{date.fromordinal(period + 1)}"'.encode()
    prefix = settings.prefix
    with closing(MessageTimer(settings, f"{prefix}closes", f"{prefix}orders")) as timer:

        def time_close(sale_point: str) -> float:
            close = msgspec.json.encode({"sale_point": sale_point, "period": day})
            return timer.time(sale_point, close, lambda order: next_period in order)

        yield time_close


def immediate_producer(settings: Settings) -> Producer:
    return Producer(client_config(settings) | {"enable.idempotence": True, "linger.ms": 0})


def consumer_at_end(settings: Settings, topic: str) -> Consumer:
    """The ends are looked up now, so that nothing which is sent after this call can be missed."""
    config = client_config(settings) | {"group.id": "bench", "enable.auto.commit": False}
    consumer = Consumer(config)
    partitions = consumer.list_topics(topic, 10).topics[topic].partitions
    ends = [TopicPartition(topic, partition, OFFSET_END) for partition in partitions]
    consumer.assign(consumer.offsets_for_times(ends, 10))
    return consumer
