"""How a command reaches Kafka and Redis."""

import sys
import time
from collections.abc import Callable
from typing import TypeVar

from confluent_kafka import KafkaException

from shelfcast.runtime.errors import Unreachable
from shelfcast.runtime.kafka.kafka_client import KafkaClient
from shelfcast.runtime.redis.redis_client import REDIS_FAILURES, RedisClient
from shelfcast.settings import Settings

T = TypeVar("T")


class ServerClients:
    def __init__(self, settings: Settings, patience: float = 10) -> None:
        self.kafka, self.redis_client = KafkaClient(settings), RedisClient(settings)
        self.retrying(self.redis_client.prepare, patience)
        self.retrying(self.kafka.prepare, patience)

    def retrying(self, action: Callable[[], T], patience: float = 120) -> T:
        """Repeats the action, and says so, while a server is away for under `patience` seconds."""
        deadline = time.monotonic() + patience
        while True:
            try:
                return action()
            except Unreachable as error:
                trouble = error
            except KafkaException as error:
                trouble = self.kafka.unreachable(error)
            except REDIS_FAILURES as error:
                trouble = self.redis_client.unreachable(error)
            if time.monotonic() > deadline:
                raise trouble
            print(f"{trouble}; retrying", file=sys.stderr)
            time.sleep(2)
