"""Opens connections to whatever the `redis` setting leads to at the moment."""

import socket
import weakref
from contextlib import closing
from typing import Any

from redis import ConnectionPool, Redis, RedisCluster
from redis.backoff import NoBackoff
from redis.exceptions import ReadOnlyError, ResponseError
from redis.retry import Retry

from shelfcast.errors import ShelfcastError
from shelfcast.runtime.redis.address import RedisAddress, host_and_port
from shelfcast.runtime.redis.refusals import REDIS_FAILURES, lasting_cause
from shelfcast.runtime.redis.sentinels import Sentinels

_CONNECT_TIMEOUT = 5  # seconds


class RedisConnector:
    """Makes redis-py's clients: for one server, for the sentinels' primary, or for a cluster.

    Each `connect` looks the address up afresh. Its clients never try a command again, because the
    commit path does that from the top. The exception is a cluster's pipeline, which redis-py
    repeats whatever it is told, so send only reads through one.
    """

    def __init__(self, address: RedisAddress, timeout: float, keep_connection: bool) -> None:
        """With `keep_connection` a client holds one connection, and does not test it before use."""
        self._address = address
        self._timeout = timeout
        self._keep_connection = keep_connection
        self._sentinels = Sentinels(address) if address.service else None
        self._cluster: Any = None  # the last client of a cluster, which knows its nodes

    def connect(self) -> Any:
        if self._sentinels:
            primary = self._sentinels.primary()
            server = self._server(primary, self._timeout)
            if greeting(server).get("role") == "replica":
                raise ReadOnlyError(f"a sentinel still names {primary}, which is a replica now")
            return server
        if self._cluster is None and len(self._address.hosts) == 1:
            server = self._server(self._address.hosts[0], self._timeout)
            mode = greeting(server).get("mode")
            if mode == "sentinel":
                raise ShelfcastError(
                    f"Redis at {self._address} is a sentinel. "
                    "Write SHELFCAST_REDIS as redis+sentinel://HOST:PORT,HOST:PORT/SERVICE."
                )
            if mode != "cluster":
                return server
        self._cluster = self._join_cluster()
        return self._cluster

    def renewed(self, client: Any) -> Any:
        """A client whose next command goes to wherever the address leads now.

        It is the same one if that will do, because each client leaves 80 KB of garbage in cycles,
        and the services seldom collect that.
        """
        if not isinstance(client, Redis):  # a cluster's former primary redirects or refuses
            return client
        pool = client.connection_pool
        host, port = map(pool.connection_kwargs.get, ("host", "port"))
        if self._sentinels:
            is_same = self._sentinels.primary() == host_and_port(str(host), port or 0)
            return client if is_same else self.connect()
        if host:
            socket.getaddrinfo(host, None)  # raises while DNS is away
        pool.disconnect(inuse_connections=False)
        if client.connection:
            with client.single_connection_lock:
                client.connection.disconnect()  # type: ignore[no-untyped-call]
        return client

    def _server(self, host: str, timeout: float) -> Redis:
        pool = ConnectionPool.from_url(self._address.url_of(host), **_options(timeout))
        server = Redis(connection_pool=pool, single_connection_client=self._keep_connection)
        # A client that has been replaced may still be in use, so it closes when its last user has
        # let go. A pipeline holds only the pool, and must not lose its connection then.
        weakref.finalize(server, pool.disconnect, inuse_connections=False)
        return server

    def _join_cluster(self) -> Any:
        """Tries the nodes of the address, and then all that were known, since any may be dead.

        A client refreshes its own map of slots after a failure, but only from the nodes of its last
        map. That is not enough once they all have new addresses.
        """
        nodes = self._cluster.get_nodes() if self._cluster else []
        known = [host_and_port(node.host, node.port) for node in nodes]
        failures: list[Exception] = []
        for host in dict.fromkeys([*self._address.hosts, *known]):
            try:
                with closing(self._server(host, min(self._timeout, _CONNECT_TIMEOUT))) as node:
                    mode = greeting(node).get("mode")
                if mode == "cluster":
                    url = self._address.url_of(host)
                    return RedisCluster.from_url(url, **_options(self._timeout))
            except REDIS_FAILURES as error:
                failures.append(error)
                continue
            if host in self._address.hosts:
                raise ShelfcastError(
                    f"Redis at {host} is not a node of a cluster. SHELFCAST_REDIS may list several "
                    "hosts only for a cluster, or for sentinels with redis+sentinel://."
                )
        raise next(filter(lasting_cause, failures), failures[0])


def greeting(server: Any) -> dict[str, str]:
    """What a server says of itself, such as its `mode` and `role`. No ACL can forbid HELLO."""
    try:
        reply = server.execute_command("HELLO")
    except ResponseError:  # a proxy may not know it, and any other cause will show again
        return {}
    pairs = reply.items() if isinstance(reply, dict) else zip(reply[::2], reply[1::2], strict=True)
    return {name.decode(): value.decode() for name, value in pairs if isinstance(value, bytes)}


def _options(timeout: float) -> dict[str, Any]:
    return {
        "socket_connect_timeout": min(timeout, _CONNECT_TIMEOUT),
        "socket_timeout": timeout,
        "retry": Retry(NoBackoff(), 0),
    }
