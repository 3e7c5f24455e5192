"""How to connect to Redis: one server, or the cluster that it belongs to."""

from contextlib import closing
from typing import Any

from redis import Redis, RedisCluster, RedisError
from redis.backoff import NoBackoff
from redis.exceptions import NoPermissionError, RedisClusterException
from redis.retry import Retry

from shelfcast.errors import ShelfcastError

REDIS_FAILURES = (RedisError, RedisClusterException)


def check_address(url: str) -> None:
    try:
        Redis.from_url(url).connection_pool.make_connection()  # refuses unknown options
    except (ValueError, TypeError, RedisError):  # the message may quote the password
        raise ShelfcastError(
            "setting `redis` is not a Redis address. Write it as redis://HOST:PORT/0 or "
            "rediss://:PASSWORD@HOST:PORT/0?ssl_ca_certs=FILE, with the password URL-encoded."
        ) from None


def connect(url: str, patience: float, steady: bool) -> Any:
    """A client that never tries again, because the commit path does that from the top.

    A `steady` one keeps its connection, and does not test it before each command.
    """
    options: dict[str, Any] = {
        "socket_connect_timeout": 5,
        "socket_timeout": patience,
        "retry": Retry(NoBackoff(), 0),
    }
    server = Redis.from_url(url, single_connection_client=steady, **options)
    try:
        about: Any = server.info("cluster")
    except NoPermissionError:  # INFO may be forbidden, and only a cluster needs it
        return server
    if not about.get("cluster_enabled"):
        return server
    with closing(server):
        return RedisCluster.from_url(url, **options)


def primaries(client: Any) -> list[Any]:
    """A client for each server that holds keys."""
    if isinstance(client, Redis):
        return [client]
    return [client.get_redis_connection(node) for node in client.get_primaries()]


def holder(client: Any, key: bytes) -> Any:
    """A client for the server that holds this key, and so all others with its hash tag."""
    if isinstance(client, Redis):
        return client
    return client.get_redis_connection(client.get_node_from_key(key))
