"""How each receiver is doing. The connector reports it to Redis, for `status` and the console.

Nothing depends on the report. If Redis loses it, the next one comes within seconds.
"""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from typing import Literal

from msgspec import Struct

from shelfcast.receivers.outgoing import ParkedMessage
from shelfcast.runtime.codec import Codec
from shelfcast.runtime.redis.redis_client import RedisClient

REPORT_INTERVAL = 2.0  # seconds

_LONGEST_SILENCE = timedelta(seconds=30)  # enough for another worker to take over
_KEPT = timedelta(days=7)

ReceiverCondition = Literal["running", "behind", "failing", "stopped"]


class ReceiverReport(Struct):
    """What the connector knows of one receiver."""

    name: str
    depot: str
    address: str  # without the parts of a URL that may hold a key
    last_delivery: datetime | None = None
    waiting_since: datetime | None = None  # when the oldest message that it lacks was published
    error: str | None = None  # why the last try failed, while that message is being tried again


class ConnectorReport(Struct):
    """What the worker that sends to receivers last said."""

    at: datetime
    receivers: list[ReceiverReport]
    stalled: bool = False  # whether results wait to be copied for receivers, and stay waiting

    @property
    def is_stale(self) -> bool:
        return datetime.now(UTC) - self.at > _LONGEST_SILENCE


@dataclass(frozen=True)
class ReceiverState:
    """A receiver as an operator sees it. It is `stopped` when no connector reports."""

    name: str
    depot: str
    address: str
    condition: ReceiverCondition
    last_delivery: datetime | None
    waiting_since: datetime | None
    error: str | None
    parked: int


def write_report(redis_client: RedisClient, report: ConnectorReport) -> None:
    redis_client.connection.set(_key(redis_client), Codec().encode(report), ex=_KEPT)


def read_report(redis_client: RedisClient) -> ConnectorReport | None:
    stored = redis_client.connection.get(_key(redis_client))
    return Codec().decode(ConnectorReport, stored) if stored else None


def forget_report(redis_client: RedisClient) -> None:
    """For a connector that has been retired. Its receivers would otherwise show as stopped."""
    redis_client.connection.delete(_key(redis_client))


def receiver_states(
    report: ConnectorReport | None, parked: Iterable[ParkedMessage]
) -> list[ReceiverState]:
    if report is None:
        return []
    parked_counts = Counter(message.receiver for message in parked)
    return [
        ReceiverState(
            name=receiver.name,
            depot=receiver.depot,
            address=receiver.address,
            condition="stopped" if report.is_stale else _condition(receiver),
            last_delivery=receiver.last_delivery,
            waiting_since=receiver.waiting_since,
            error=receiver.error,
            parked=parked_counts[receiver.name],
        )
        for receiver in report.receivers
    ]


def _condition(receiver: ReceiverReport) -> ReceiverCondition:
    if receiver.error:
        return "failing"
    return "behind" if receiver.waiting_since else "running"


def _key(redis_client: RedisClient) -> str:
    return f"{redis_client.settings.prefix}receivers"
