"""How to connect to Redis: one server, or the cluster that it belongs to."""

from collections.abc import Sequence
from contextlib import closing
from functools import cached_property
from typing import Any
from urllib.parse import urlsplit

from redis import Redis, RedisCluster, RedisError
from redis.backoff import NoBackoff
from redis.exceptions import NoPermissionError, RedisClusterException
from redis.retry import Retry

from shelfcast.errors import ShelfcastError
from shelfcast.runtime.errors import Unreachable
from shelfcast.runtime.kafka.records import PartitionId
from shelfcast.runtime.redis.progress import Progress, read_progress
from shelfcast.settings import Settings

REDIS_FAILURES = (RedisError, RedisClusterException)

_CONNECT_TIMEOUT = 5  # seconds


def check_address(url: str) -> None:
    """Raises if the address is malformed, without connecting to it."""
    try:
        Redis.from_url(url).connection_pool.make_connection()  # refuses unknown options
    except (ValueError, TypeError, RedisError):  # the message may quote the password
        raise ShelfcastError(
            "setting `redis` is not a Redis address. Write it as redis://HOST:PORT/0 or "
            "rediss://:PASSWORD@HOST:PORT/0?ssl_ca_certs=FILE, with the password URL-encoded."
        ) from None


def connect(url: str, timeout: float, keep_connection: bool) -> Any:
    """A client that never tries again, because the commit path does that from the top.

    With `keep_connection` it holds one connection, and does not test it before each command.
    """
    options: dict[str, Any] = {
        "socket_connect_timeout": _CONNECT_TIMEOUT,
        "socket_timeout": timeout,
        "retry": Retry(NoBackoff(), 0),
    }
    server = Redis.from_url(url, single_connection_client=keep_connection, **options)
    try:
        cluster_info: Any = server.info("cluster")
    except NoPermissionError:  # INFO may be forbidden, and only a cluster needs it
        return server
    if not cluster_info.get("cluster_enabled"):
        return server
    with closing(server):
        return RedisCluster.from_url(url, **options)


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

    Each worker and each command has its own. It never repeats a command that has failed, since that
    may have taken effect. Callers catch `REDIS_FAILURES`, and start over from what Redis then says.
    """

    def __init__(
        self, settings: Settings, timeout: float = 60, keep_connection: bool = False
    ) -> None:
        """Connects on first use. `timeout` is in seconds, and must suit the largest commit."""
        check_address(settings.redis)
        self.settings = settings
        self._timeout = timeout
        self._keep_connection = keep_connection
        self._scripts: dict[str, Any] = {}

    @cached_property
    def connection(self) -> Any:
        return connect(self.settings.redis, self._timeout, self._keep_connection)

    def run(self, script: str, keys: list[bytes], arguments: Sequence[str | bytes]) -> Any:
        """Runs a Lua script."""
        if script not in self._scripts:
            self._scripts[script] = self.connection.register_script(script)
        return self._scripts[script](keys, arguments)

    @property
    def address(self) -> str:
        """Where Redis is, without any password."""
        url = urlsplit(self.settings.redis)
        return url.netloc.rpartition("@")[2] or url.path

    def unreachable(self, error: Exception) -> Unreachable:
        return Unreachable(f"Redis at {self.address} failed: {error}")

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
