"""Kafka's copy of each stage's progress, by which a Redis that has lost commits is found out.

A worker commits its consumer group's offset with the whole `Progress` as the metadata. It does so
only once all output up to there is published and, if the stage has state, no work is left over.
Workers take their position from Redis, and turn to the committed offset only if Redis is behind it.
An offset without such metadata is ignored, so resetting a group's offsets skips nothing and repeats
nothing.
"""

from contextlib import suppress

import msgspec
from confluent_kafka import TopicPartition

from shelfcast.runtime.kafka.kafka_client import KafkaClient
from shelfcast.runtime.kafka.records import PartitionId
from shelfcast.runtime.redis.progress import Progress, read_progress
from shelfcast.runtime.redis.redis_client import RedisClient


def offset_to_commit(
    kafka: KafkaClient, partition_id: PartitionId, progress: Progress
) -> TopicPartition:
    metadata = msgspec.json.encode(progress).decode()
    return TopicPartition(
        kafka.prefix + partition_id.topic, partition_id.partition, progress.offset, metadata
    )


def committed_progress(kafka: KafkaClient, stage: str) -> dict[PartitionId, Progress]:
    """The progress that a stage's workers have committed to Kafka, where there is any."""
    committed = {}
    for partition_id, metadata in kafka.committed(stage).items():
        with suppress(msgspec.MsgspecError, KeyError, TypeError):  # another program's metadata
            if progress := read_progress(metadata.encode()):
                committed[partition_id] = progress
    return committed


def is_behind(progress: Progress, committed: Progress) -> bool:
    """Whether `progress` is short of `committed`, in the input or in anything that is followed."""
    return progress.offset < committed.offset or any(
        progress.followed.get(name, 0) < position for name, position in committed.followed.items()
    )


def lost_progress(
    kafka: KafkaClient, redis_client: RedisClient, stage: str
) -> dict[PartitionId, Progress]:
    """The committed progress of each partition for which Redis lacks commits that it once had."""
    return behind_in_redis(redis_client, stage, committed_progress(kafka, stage))


def behind_in_redis(
    redis_client: RedisClient, stage: str, in_kafka: dict[PartitionId, Progress]
) -> dict[PartitionId, Progress]:
    """As `lost_progress`, for one who has read the committed progress."""
    in_redis = redis_client.published_progress([(stage, partition_id) for partition_id in in_kafka])
    return {
        partition_id: committed
        for (partition_id, committed), progress in zip(in_kafka.items(), in_redis, strict=True)
        if is_behind(progress, committed)
    }
