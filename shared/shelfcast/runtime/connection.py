"""How a command reaches Kafka and Redis."""

import sys
import time
from collections.abc import Callable
from typing import TypeVar

from confluent_kafka import KafkaException

from shelfcast.runtime.lease import State
from shelfcast.runtime.log import Log, Unreachable
from shelfcast.runtime.redis_client import REDIS_FAILURES
from shelfcast.settings import Settings

T = TypeVar("T")


class Connection:
    def __init__(self, settings: Settings, patience: float = 10) -> None:
        self.log, self.state = Log(settings), State(settings)
        self.retrying(self.state.prepare, patience)
        self.retrying(self.log.prepare, patience)

    def retrying(self, action: Callable[[], T], patience: float = 120) -> T:
        """Repeats the action, and says so, while a server is away for under `patience` seconds."""
        deadline = time.monotonic() + patience
        while True:
            try:
                return action()
            except Unreachable as error:
                trouble = error
            except KafkaException as error:
                trouble = self.log.unreachable(error)
            except REDIS_FAILURES as error:
                trouble = self.state.unreachable(error)
            if time.monotonic() > deadline:
                raise trouble
            print(f"{trouble}; retrying", file=sys.stderr)
            time.sleep(2)
