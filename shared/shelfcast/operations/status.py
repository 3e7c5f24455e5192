"""What is running, behind or broken. It changes nothing, so it also works on a full Redis."""

import time
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, Literal

from confluent_kafka import KafkaException

from shelfcast.contracts import topics
from shelfcast.errors import ShelfcastError
from shelfcast.operations.lost_messages import lost_messages
from shelfcast.runtime.kafka.kafka_client import KafkaClient
from shelfcast.runtime.kafka.records import PartitionId
from shelfcast.runtime.recovery.committed_offsets import lost_progress
from shelfcast.runtime.recovery.topic_identity import check_recorded_identity
from shelfcast.runtime.redis.redis_client import REDIS_FAILURES, RedisClient, primaries
from shelfcast.runtime.scheduling.consumer_lag import lag_by_stage
from shelfcast.runtime.stages.stage import Stage

Condition = Literal["running", "behind", "rebuilding", "stalled", "stopped", "broken"]

_NEARLY_FULL = 0.9


@dataclass(frozen=True)
class StageStatus:
    stage: str
    condition: Condition
    workers: int
    waiting: int


@dataclass
class Status:
    """`problems` need an operator now. `warnings` will, some day."""

    stages: list[StageStatus] = field(default_factory=list)
    dead_letters: int = 0
    problems: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)


def status(
    kafka: KafkaClient, redis_client: RedisClient, stages: Sequence[type[Stage]], patience: float
) -> Status:
    """A stage has stalled if it has work and makes no progress for `patience` seconds."""
    found = Status()
    try:
        for server in primaries(redis_client.connection):
            _look_at_redis(server.info(), found)
    except REDIS_FAILURES as error:
        found.problems.append(str(redis_client.unreachable(error)))
    try:
        if len(kafka.refresh()) < len(topics.ALL):
            missing = [name for name in topics.ALL if name not in kafka.partitions]
            raise ShelfcastError(
                f"{len(missing)} topics, such as {kafka.prefix}{missing[0]}, are missing "
                "or have no "
                "leader. Has a service ever run on this Kafka?"
            )
        found.dead_letters = sum(kafka.ends(["dead-letters"]).values())
        _look_at_stages(kafka, redis_client, stages, patience, found)
        check_recorded_identity(kafka, redis_client)
    except KafkaException as error:
        found.problems.append(str(kafka.unreachable(error)))
    except REDIS_FAILURES as error:
        found.problems = found.problems or [str(redis_client.unreachable(error))]
    except ShelfcastError as error:
        found.problems.append(str(error))
    return found


def _look_at_redis(info: dict[str, Any], found: Status) -> None:
    used, most = info["used_memory"], info.get("maxmemory")
    if most and used > _NEARLY_FULL * most:
        said = f"Redis uses {used / 1e6:,.0f} MB of its {most / 1e6:,.0f} MB. Raise `maxmemory`."
        (found.problems if used >= most else found.warnings).append(said)
    if most and info.get("maxmemory_policy", "").startswith("allkeys"):
        found.problems.append("Redis may evict state unnoticed. Set `maxmemory-policy noeviction`.")
    if not info.get("aof_enabled"):
        found.warnings.append("Redis has no append-only file, so each restart costs a rebuild.")


def _look_at_stages(
    kafka: KafkaClient,
    redis_client: RedisClient,
    stages: Sequence[type[Stage]],
    patience: float,
    found: Status,
) -> None:
    ends, workers = kafka.ends(topics.ALL), kafka.members(topics.STAGES)
    missing = lost_messages(kafka, redis_client, {kind.name for kind in stages if kind.stateless})
    found.problems += [f"{gap}." for gap in missing]
    stalled = _stalled(
        redis_client, ends, [name for name, count in workers.items() if count], patience
    )
    for name, waiting in lag_by_stage(redis_client, ends).items():
        condition: Condition = "behind" if waiting else "running"
        if any(gap.stage == name for gap in missing):
            condition = "broken"
        elif not workers[name]:
            condition = "stopped"
            found.problems.append(f"{name} has no worker.")
        elif name in stalled:
            condition = "stalled"
            found.problems.append(f"{name} has work, and made no progress in {patience:g} s.")
        elif lost_progress(kafka, redis_client, name):
            condition = "rebuilding"
        found.stages.append(StageStatus(name, condition, workers[name], waiting))


def _stalled(
    redis_client: RedisClient, ends: dict[PartitionId, int], names: list[str], patience: float
) -> set[str]:
    """Each partition is watched by itself, since one can be stuck while the others move."""
    places = [(name, s) for name in names for s in ends if s.topic in topics.STAGES[name]]
    still = {
        place: progress
        for place, progress in zip(places, redis_client.published_progress(places), strict=True)
        if progress.offset < ends[place[1]]
    }
    deadline = time.monotonic() + patience
    while still and time.monotonic() < deadline:
        time.sleep(0.1)
        now = zip(still.items(), redis_client.published_progress(list(still)), strict=True)
        still = {place: before for (place, before), progress in now if progress == before}
    return {name for name, _ in still}
