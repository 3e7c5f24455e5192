"""How large a stack has grown: in memory, on Kafka's disk, and in the time of a rebuild."""

import threading
import time

from confluent_kafka.admin import (
    AdminClient,
    AlterConfigOpType,
    ConfigEntry,
    ConfigResource,
)

from benchmarks.measuring.process_usage import pids_of, resident_megabytes
from shelfcast.cli.operator_commands.stages import service_by_stage
from shelfcast.contracts import topics
from shelfcast.runtime.kafka.kafka_client import KafkaClient
from shelfcast.runtime.recovery.committed_offsets import committed_progress
from shelfcast.runtime.recovery.partition_recovery import recovered_lease
from shelfcast.runtime.redis.redis_client import RedisClient
from shelfcast.runtime.snapshots.snapshot_log import SnapshotLog
from shelfcast.stack import Stack

_SEGMENT_MS = 2000
_CLEANING = 35  # seconds, within which the local broker removes the segments that are deleted


def memory(stack: Stack, redis_client: RedisClient, services: tuple[str, ...]) -> dict[str, float]:
    pids = pids_of(stack)
    redis = redis_client.connection
    return {
        "Redis keys": redis.dbsize(),
        "Redis, MB": redis.info("memory")["used_memory"] / 1e6,
        **{f"{name}, MB": resident_megabytes(pids[name]) for name in services},
    }


def shorten_segments(stack: Stack) -> None:
    """Kafka frees whole segments, which it begins weekly. Here a week takes a few seconds."""
    entry = ConfigEntry("segment.ms", str(_SEGMENT_MS), incremental_operation=AlterConfigOpType.SET)
    resources = [
        ConfigResource("topic", stack.settings.prefix + name, incremental_configs=[entry])
        for name in topics.ALL
    ]
    admin = AdminClient({"bootstrap.servers": stack.settings.kafka})
    for answer in admin.incremental_alter_configs(resources).values():
        answer.result()


def kafka_megabytes(stack: Stack) -> float:
    """The segment files of Shelfcast's topics."""
    time.sleep(_CLEANING)
    segments = stack.directory.glob(f"kafka/data/{stack.settings.prefix}*/*.log")
    return sum(segment.stat().st_size for segment in segments) / 1e6


def rebuild_seconds(kafka: KafkaClient) -> float:
    """Of all state, into a second database, so that the services notice nothing."""
    address = kafka.settings.redis.removesuffix("/0") + "/1"
    empty = RedisClient(kafka.settings.changed(redis=address))
    never_stop = threading.Event()
    began = time.perf_counter()
    log = SnapshotLog(kafka)
    for stage in service_by_stage():
        for partition_id, committed in committed_progress(kafka, stage.name).items():
            recovered_lease(stage, kafka, empty, log, partition_id, committed, never_stop)
    seconds = time.perf_counter() - began
    empty.connection.flushdb()
    return seconds
