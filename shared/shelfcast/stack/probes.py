"""Asks a server whether it is ready. Each probe returns if so, and raises OSError if not."""

import socket
import struct
from contextlib import closing
from http.client import HTTPConnection, HTTPException
from urllib.parse import urlsplit

from redis import Redis, RedisError
from redis.backoff import NoBackoff
from redis.retry import Retry

from shelfcast.errors import ShelfcastError
from shelfcast.runtime.redis import refusals
from shelfcast.runtime.redis.address import RedisAddress
from shelfcast.runtime.redis.connector import RedisConnector
from shelfcast.stack.ports import LOOPBACK

TIMEOUT = 2.0  # seconds

# ApiVersions, version 0: length, API key, version, correlation id, and an empty client id. A client
# library would log and retry on its own, and hold up Ctrl-C while it did.
CORRELATION_ID = b"ping"
API_VERSIONS = struct.pack(">ihh4sh", 10, 18, 0, CORRELATION_ID, 0)


def kafka(brokers: str, protocol: str = "PLAINTEXT") -> None:
    """One broker that answers is enough. Under TLS, so is one that takes the connection."""
    addresses = [_broker_address(broker) for broker in brokers.split(",")]
    for address in addresses:
        try:
            with socket.create_connection(address, TIMEOUT) as connection:
                if protocol.endswith("SSL"):
                    return
                connection.sendall(API_VERSIONS)
                with connection.makefile("rb") as reply:
                    if reply.read(8)[4:] == CORRELATION_ID:  # it follows the reply's length
                        return
            failure: OSError = ConnectionError("what listens there does not answer as Kafka does")
        except OSError as error:
            failure = error
    raise failure


def redis(url: str) -> None:
    client = Redis.from_url(
        url, socket_timeout=TIMEOUT, socket_connect_timeout=TIMEOUT, retry=Retry(NoBackoff(), 0)
    )
    try:
        with client:
            client.ping()
    except RedisError as error:
        raise ConnectionError(str(error).rstrip(".")) from None


def named_redis(address: str) -> None:
    """For a Redis that the settings name. A refusal that will not pass is a ShelfcastError."""
    parsed = RedisAddress.parse(address)
    try:
        with closing(RedisConnector(parsed, TIMEOUT, keep_connection=False).connect()) as client:
            client.ping()
    except refusals.REDIS_FAILURES as error:
        if refusals.lasting_cause(error):
            raise refusals.explained(error, parsed) from None
        raise ConnectionError(refusals.described(error)) from None


def service(port: int) -> None:
    # Not urllib, which would send this to the proxy that the environment names.
    with closing(HTTPConnection(LOOPBACK, port, timeout=TIMEOUT)) as connection:
        try:
            connection.request("GET", "/healthz")
            status = connection.getresponse().status
        except HTTPException as error:
            raise ConnectionError(f"/healthz gives no HTTP answer: {error!r}") from None
    if status != 200:
        raise ConnectionError(f"/healthz answers {status}")


def _broker_address(broker: str) -> tuple[str, int]:
    try:
        parts = urlsplit("//" + broker.strip().rpartition("://")[2])
        if parts.hostname and parts.hostname.encode("idna"):
            return parts.hostname, 9092 if parts.port is None else parts.port
    except ValueError:
        pass
    raise ShelfcastError(
        f'setting `kafka`: "{broker}" is not a broker\'s address. '
        "Write HOST:PORT, with commas between several."
    )
