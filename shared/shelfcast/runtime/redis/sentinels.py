"""Asks Redis Sentinel which server is the primary."""

import threading
from typing import Any
from urllib.parse import urlsplit

from redis import ConnectionPool, RedisError
from redis.backoff import NoBackoff
from redis.exceptions import AuthenticationError, NoPermissionError
from redis.retry import Retry
from redis.sentinel import MasterNotFoundError, Sentinel

from shelfcast.errors import ShelfcastError
from shelfcast.runtime.redis.address import RedisAddress, host_and_port
from shelfcast.runtime.redis.refusals import described, lasting_cause

_USUAL_PORT = 26379
_TIMEOUT = 2  # seconds, after which the next sentinel is asked


class Sentinels:
    """The sentinels that an address names. The one that answered last is asked first."""

    def __init__(self, address: RedisAddress) -> None:
        self._address = address
        self._lock = threading.Lock()  # redis-py reorders its list of sentinels without one
        url = address.url_of(address.hosts[0])
        given = ConnectionPool.from_url(url).connection_kwargs
        options = {name: value for name, value in given.items() if name.startswith("ssl_")}
        options |= address.sentinel_sign_in
        options |= {
            "ssl": url.startswith("rediss"),
            "socket_connect_timeout": _TIMEOUT,
            "socket_timeout": _TIMEOUT,
            "retry": Retry(NoBackoff(), 0),
        }
        places = [urlsplit(f"//{host}") for host in address.hosts]
        self._sentinel: Any = Sentinel(
            [(place.hostname or "", place.port or _USUAL_PORT) for place in places],
            sentinel_kwargs=options,
        )
        self._clients = dict(zip(address.hosts, self._sentinel.sentinels, strict=True))

    def primary(self) -> str:
        """Its HOST:PORT. Raises `ShelfcastError` if every sentinel refuses for good."""
        with self._lock:
            try:
                return host_and_port(*self._sentinel.discover_master(self._address.service))
            except RedisError:  # it hides a refusal, and some releases quote the password in it
                pass
        answers = {host: self._why_no_primary(client) for host, client in self._clients.items()}
        causes = "; ".join(f"sentinel {host}: {cause}" for host, (cause, _) in answers.items())
        remedies = [remedy for _, remedy in answers.values()]
        if all(remedies):
            raise ShelfcastError(
                f"Redis at {self._address} cannot be used: {causes}. {remedies[0]}"
            )
        raise MasterNotFoundError(causes)

    def _why_no_primary(self, client: Any) -> tuple[str, str | None]:
        """One sentinel's answer, with the remedy if that answer will not change by itself."""
        try:
            services = client.sentinel_masters()
        except AuthenticationError as error:
            remedy = "Check `sentinel_username` and `sentinel_password` in SHELFCAST_REDIS."
            return described(error), remedy
        except NoPermissionError as error:
            return described(error), "Let the sentinels' user run SENTINEL MASTERS."
        except RedisError as error:
            if "unknown command" in str(error):
                return "it is no sentinel", "Name the sentinels' own ports in SHELFCAST_REDIS."
            lasting = lasting_cause(error)
            return described(error), lasting[1] if lasting else None
        if self._address.service in services:
            return "it says that the primary is down", None
        watched = ", ".join(services) or "nothing"
        return f"it watches {watched}", "Check the service's name in SHELFCAST_REDIS."
