"""Finds what is running, behind or broken. It writes nothing, so it works on a full Redis."""

import time
from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import UTC, datetime
from typing import Any, Literal

from confluent_kafka import KafkaException
from redis.exceptions import ResponseError

from shelfcast.contracts import topics
from shelfcast.errors import ShelfcastError
from shelfcast.operations.lost_messages import lost_messages
from shelfcast.operations.receiver_status import check_receivers
from shelfcast.receivers.states import ReceiverState
from shelfcast.runtime.kafka.kafka_client import KafkaClient
from shelfcast.runtime.kafka.records import PartitionId
from shelfcast.runtime.kafka.topic_settings import check_topic_settings
from shelfcast.runtime.recovery.committed_offsets import lost_progress
from shelfcast.runtime.recovery.topic_identity import check_recorded_identity
from shelfcast.runtime.redis.connector import greeting
from shelfcast.runtime.redis.redis_client import RedisClient, primaries
from shelfcast.runtime.redis.refusals import REDIS_FAILURES
from shelfcast.runtime.scheduling.consumer_lag import lag_by_stage
from shelfcast.runtime.snapshots.snapshot_log import SnapshotLog
from shelfcast.runtime.stages.stage import Stage

Condition = Literal["running", "behind", "rebuilding", "stalled", "stopped", "broken"]

_NEARLY_FULL = 0.9
_SNAPSHOTS_MISSED = 2


@dataclass(frozen=True)
class StageStatus:
    """How one stage is doing, over all its partitions."""

    stage: str
    condition: Condition
    workers: int
    waiting: int  # messages


@dataclass
class SystemStatus:
    """What `shelfcast status` prints. With `--json`, these fields are its keys.

    `problems` need an operator now, and make the command fail. `warnings` will need one some day.
    """

    stages: list[StageStatus] = field(default_factory=list)
    dead_letters: int = 0
    problems: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    last_snapshot: datetime | None = None
    receivers: list[ReceiverState] = field(default_factory=list)


def check_status(
    kafka: KafkaClient, redis_client: RedisClient, stages: Sequence[type[Stage]], patience: float
) -> SystemStatus:
    """Looks at the servers, stages and receivers. A server that is away is a problem, not an error.

    A stage has stalled if it has work and makes no progress for `patience` seconds.
    """
    status = SystemStatus()
    try:
        _check_redis(redis_client, status)
    except REDIS_FAILURES as error:
        status.problems.append(str(redis_client.explained(error)))
    except ShelfcastError as error:
        status.problems.append(str(error))
    try:
        _require_topics(kafka)
        status.dead_letters = sum(kafka.end_offsets(["dead-letters"]).values())
        _check_topics(kafka, status)
        _check_stages(kafka, redis_client, stages, patience, status)
        status.receivers, problems, warnings = check_receivers(kafka, redis_client)
        status.problems += problems
        status.warnings += warnings
        check_recorded_identity(kafka, redis_client)
    except KafkaException as error:
        status.problems.append(str(kafka.explained(error)))
    except REDIS_FAILURES as error:
        status.problems = status.problems or [str(redis_client.explained(error))]
    except ShelfcastError as error:
        status.problems.append(str(error))
    status.problems = list(dict.fromkeys(status.problems))
    status.warnings = list(dict.fromkeys(status.warnings))
    return status


def _require_topics(kafka: KafkaClient) -> None:
    if len(kafka.refresh()) < len(topics.ALL):
        missing = [name for name in topics.ALL if name not in kafka.partitions]
        raise ShelfcastError(
            f"{len(missing)} topics, such as {kafka.prefix}{missing[0]}, are missing or have no "
            "leader. Has a service ever run on this Kafka?"
        )


def _check_topics(kafka: KafkaClient, status: SystemStatus) -> None:
    for severity, text in check_topic_settings(kafka, topics.ALL):
        (status.warnings if severity == "warning" else status.problems).append(text)
    snapshot = SnapshotLog(kafka).latest()
    snapshot.check_complete()
    status.last_snapshot = datetime.fromtimestamp(snapshot.taken, UTC) if snapshot.taken else None
    hours = (time.time() - snapshot.taken) / 3600
    if snapshot.taken and 0 < _SNAPSHOTS_MISSED * kafka.settings.snapshot_hours < hours:
        status.warnings.append(
            f"The last snapshot is {hours:,.0f} hours old. The refitter's log says why."
        )


def _check_redis(redis_client: RedisClient, status: SystemStatus) -> None:
    for server in primaries(redis_client.connection):
        server.ping()
        if greeting(server).get("role") == "replica":
            status.warnings.append(
                f"Redis at {redis_client.address} is a replica. The services need the primary."
            )
        try:
            info = server.info()
        except ResponseError:  # an ACL forbids INFO, or it has been renamed
            status.warnings.append(
                "Redis does not let this user run INFO, so its memory, eviction policy and "
                "append-only file are not checked."
            )
        else:
            _check_redis_info(info, status)


def _check_redis_info(info: dict[str, Any], status: SystemStatus) -> None:
    used = info["used_memory"]
    limit = info.get("maxmemory")
    if limit and used > _NEARLY_FULL * limit:
        text = f"Redis uses {used / 1e6:,.0f} MB of its {limit / 1e6:,.0f} MB. Raise `maxmemory`."
        if used >= limit:
            status.problems.append(text)
        else:
            status.warnings.append(text)
    if limit and info.get("maxmemory_policy", "").startswith("allkeys"):
        status.problems.append(
            "Redis may evict state unnoticed. Set `maxmemory-policy noeviction`."
        )
    if not info.get("aof_enabled"):
        status.warnings.append("Redis has no append-only file, so each restart costs a rebuild.")


def _check_stages(
    kafka: KafkaClient,
    redis_client: RedisClient,
    stages: Sequence[type[Stage]],
    patience: float,
    status: SystemStatus,
) -> None:
    ends = kafka.end_offsets(topics.ALL)
    workers = kafka.members(topics.STAGES)
    losses = lost_messages(kafka, redis_client, {stage.name for stage in stages if stage.stateless})
    status.problems += [f"{loss}." for loss in losses]
    with_workers = [name for name, count in workers.items() if count]
    stalled = _stalled_stages(redis_client, ends, with_workers, patience)
    for name, waiting in lag_by_stage(redis_client, ends).items():
        condition: Condition = "behind" if waiting else "running"
        if any(loss.reader == name for loss in losses):
            condition = "broken"
        elif not workers[name]:
            condition = "stopped"
            status.problems.append(f"{name} has no worker.")
        elif name in stalled:
            condition = "stalled"
            status.problems.append(f"{name} has work, and made no progress in {patience:g} s.")
        elif lost_progress(kafka, redis_client, name):
            condition = "rebuilding"
        status.stages.append(StageStatus(name, condition, workers[name], waiting))


def _stalled_stages(
    redis_client: RedisClient, ends: dict[PartitionId, int], names: list[str], patience: float
) -> set[str]:
    """Each partition is watched by itself, since one can be stuck while the others move."""
    watched = [
        (name, partition_id)
        for name in names
        for partition_id in ends
        if partition_id.topic in topics.STAGES[name]
    ]
    at_first = zip(watched, redis_client.published_progress(watched), strict=True)
    unmoved = {
        (name, partition_id): progress
        for (name, partition_id), progress in at_first
        if progress.offset < ends[partition_id]
    }
    deadline = time.monotonic() + patience
    while unmoved and time.monotonic() < deadline:
        time.sleep(0.1)
        now = zip(unmoved.items(), redis_client.published_progress(list(unmoved)), strict=True)
        unmoved = {key: before for (key, before), progress in now if progress == before}
    return {name for name, _ in unmoved}
