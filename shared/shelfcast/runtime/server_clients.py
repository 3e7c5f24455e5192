"""How a command reaches Kafka and Redis."""

import sys
import time
from collections.abc import Callable
from typing import TypeVar

from confluent_kafka import KafkaException

from shelfcast.errors import ShelfcastError
from shelfcast.runtime.errors import Unreachable
from shelfcast.runtime.kafka.kafka_client import KafkaClient
from shelfcast.runtime.redis.redis_client import RedisClient
from shelfcast.runtime.redis.refusals import REDIS_FAILURES
from shelfcast.settings import Settings

T = TypeVar("T")

_RETRY_PAUSE = 2  # seconds


class ServerClients:
    """A client for each server, for a command that runs outside any worker.

    Once it is made, both servers have answered, the topics exist, and the calendar in Redis is that
    of the settings. It waits up to `timeout` seconds for each server, and then raises.
    """

    def __init__(self, settings: Settings, timeout: float = 10) -> None:
        self.kafka = KafkaClient(settings)
        self.redis_client = RedisClient(settings)
        self.retrying(self.redis_client.prepare, timeout)
        self.retrying(self.kafka.prepare, timeout)

    def retrying(self, action: Callable[[], T], timeout: float = 120) -> T:
        """Repeats the action, and says so, while a server is away for under `timeout` seconds."""
        deadline = time.monotonic() + timeout
        while True:
            try:
                return action()
            except Unreachable as error:
                failure: ShelfcastError = error
            except KafkaException as error:
                failure = self.kafka.explained(error)
            except REDIS_FAILURES as error:
                self.redis_client.disconnect()
                failure = self.redis_client.explained(error)
            if time.monotonic() > deadline or not isinstance(failure, Unreachable):
                raise failure
            print(f"{failure}; retrying", file=sys.stderr)
            time.sleep(_RETRY_PAUSE)
