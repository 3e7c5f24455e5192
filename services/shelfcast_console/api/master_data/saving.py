"""Lets one request at a time, on any console, read the newest records and publish their successors.

The catalog lags the input topic until the ledger's gate has passed an event. So a request takes a
lock in Redis, waits for the gate, and only then reads. Whoever held the lock before had its events
in Kafka when it let go, so they are among those waited for.
"""

import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

import msgspec

from shelfcast.runtime.errors import Unreachable
from shelfcast.runtime.kafka.records import OutgoingRecord
from shelfcast.runtime.redis.expiring_lock import ExpiringLock
from shelfcast.runtime.redis.redis_client import RedisClient
from shelfcast_console.accounts.users import User
from shelfcast_console.api.master_data.kinds import Kind, Records, Values
from shelfcast_console.api.sending.publishing import checked_records
from shelfcast_console.reading.connections import Connections

_LOCK_EXPIRY = 120  # seconds after which the lock of a console that died is free
_LOCK_PATIENCE = 20.0  # seconds
_LOCK_POLL_INTERVAL = 0.02  # seconds


def current_records(connections: Connections, kind: Kind) -> Records:
    """As far as the gate has come."""
    with connections.snapshot() as snapshot:
        return Records(kind, snapshot)


@contextmanager
def newest_records(connections: Connections, kind: Kind) -> Iterator[Records]:
    """No console changes them until the block ends. By then the gate has passed what it sent."""
    connections.check_kafka()
    with _locked(connections.redis_client, kind.topic):
        if not connections.await_gate(kind.topic):
            raise Unreachable(
                f"the ledger is behind, so the newest {kind.noun}s are not known yet. "
                "Nothing was changed. Try again."
            )
        yield current_records(connections, kind)
    connections.await_gate(kind.topic)  # so that the page which follows shows the change


def checked_versions(
    connections: Connections, user: User, kind: Kind, versions: Sequence[Values]
) -> list[OutgoingRecord]:
    """An event for each of these whole records, as `checked_records` makes and checks them."""
    events = [kind.stated(values) for values in versions]
    with connections.snapshot() as snapshot:
        described = kind.described(snapshot.catalog)
        for event in events:
            name = event.get(kind.key)
            if isinstance(name, str) and getattr(described.get(name), "till_ids", None):
                event.setdefault("till_ids", [])  # silence would keep those that were removed
    payloads = list(map(msgspec.json.encode, events))
    return checked_records(connections, user, kind.topic, payloads)


@contextmanager
def _locked(redis_client: RedisClient, topic: str) -> Iterator[None]:
    lock = ExpiringLock(redis_client, f"editing:{topic}", _LOCK_EXPIRY)
    deadline = time.monotonic() + _LOCK_PATIENCE
    while not lock.hold():
        if time.monotonic() > deadline:
            raise Unreachable(f"another change of {topic} is still being saved. Try again.")
        time.sleep(_LOCK_POLL_INTERVAL)
    try:
        yield
    finally:
        lock.release()
