"""A connection to Redis that follows a failover, and the keys that all stages share."""

import hashlib
import math
import time
from collections.abc import Sequence
from contextlib import suppress
from functools import cache
from typing import Any

from redis import Redis
from redis.exceptions import NoScriptError

from shelfcast.errors import ShelfcastError
from shelfcast.runtime.kafka.records import PartitionId
from shelfcast.runtime.redis import refusals
from shelfcast.runtime.redis.address import RedisAddress
from shelfcast.runtime.redis.connector import RedisConnector
from shelfcast.runtime.redis.progress import Progress, read_progress
from shelfcast.settings import Settings

RENEWAL_INTERVAL = 10.0
"""The seconds after which a connection is opened anew. A former primary that still answers gives
a reader no error, nor a writer if it has not been told, and only a new connection shows where the
address leads now. It is shorter than `timing.LONGEST_OFFSET_STALL`, so a wait survives a move."""


def primaries(client: Any) -> list[Any]:
    """A client for each server that holds keys."""
    if isinstance(client, Redis):
        return [client]
    return [client.get_redis_connection(node) for node in client.get_primaries()]


def node_holding(client: Any, key: bytes) -> Any:
    """A client for the server that holds this key, and so all others with its hash tag."""
    if isinstance(client, Redis):
        return client
    return client.get_redis_connection(client.get_node_from_key(key))


class RedisClient:
    """A connection to Redis, and the names of the keys that all stages share.

    Each worker and each command has its own, which its threads may share. It never repeats a
    command that has failed, since that may have taken effect. Callers catch `REDIS_FAILURES`, call
    `disconnect`, and start over from what Redis then says.
    """

    def __init__(
        self, settings: Settings, timeout: float = 60, keep_connection: bool = False
    ) -> None:
        """Connects on first use. `timeout` is in seconds, and must suit the largest commit."""
        self.settings = settings
        self.address = RedisAddress.parse(settings.redis)
        self._connector = RedisConnector(self.address, timeout, keep_connection)
        self._connection: Any = None
        self._renew_at = math.inf

    @property
    def connection(self) -> Any:
        """redis-py's client. Ask for it anew for each piece of work, since it is replaced."""
        connection = self._connection
        if connection is None:
            connection = self._connection = self._connector.connect()
            self._renew_at = time.monotonic() + RENEWAL_INTERVAL
        elif time.monotonic() > self._renew_at:
            self._renew_at = time.monotonic() + RENEWAL_INTERVAL
            # While DNS or the sentinels are away, a connection that works is better than none.
            with suppress(OSError, ShelfcastError, *refusals.REDIS_FAILURES):
                connection = self._connection = self._connector.renewed(connection)
        return connection

    def disconnect(self) -> None:
        """Has the next command look up the address again. Those that are under way go on."""
        self._connection = None

    def run(self, script: str, keys: list[bytes], arguments: Sequence[str | bytes]) -> Any:
        """Runs a Lua script, also on a server that has not met it."""
        connection = self.connection
        try:
            return connection.evalsha(_digest(script), len(keys), *keys, *arguments)
        except NoScriptError:  # nothing has run
            pass
        return connection.eval(script, len(keys), *keys, *arguments)

    def explained(self, error: Exception) -> ShelfcastError:
        """One of `REDIS_FAILURES` for a user to read. It is `Unreachable` if it may pass."""
        return refusals.explained(error, self.address)

    def prepare(self) -> None:
        """Refuses state whose periods are numbered by another calendar."""
        key = f"{self.settings.prefix}calendar"
        ours = str(self.settings.calendar)
        stored = self.connection.get(key) or self.connection.set(key, ours, nx=True, get=True)
        theirs = stored.decode() if stored else ours
        if theirs != ours:
            raise ShelfcastError(
                f"Redis at {self.address} holds periods of a {theirs}; the settings say {ours}. "
                "Set them back, or start afresh under another SHELFCAST_PREFIX."
            )

    def tag(self, stage: str, partition_id: PartitionId) -> bytes:
        """The hash tag with which all of a partition's keys begin."""
        return f"{{{self.settings.prefix}{stage}:{partition_id}}}".encode()

    def published_progress(
        self, stage_partitions: Sequence[tuple[str, PartitionId]]
    ) -> list[Progress]:
        """For each stage and partition, the progress whose output is all in Kafka."""
        with self.connection.pipeline(transaction=False) as pipeline:
            for stage, partition_id in stage_partitions:
                pipeline.hget(self.tag(stage, partition_id), "published")
            return [read_progress(stored) or Progress(0) for stored in pipeline.execute()]


@cache
def _digest(script: str) -> str:
    return hashlib.sha1(script.encode(), usedforsecurity=False).hexdigest()
