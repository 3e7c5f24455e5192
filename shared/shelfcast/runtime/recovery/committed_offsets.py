"""Kafka's copy of each stage's progress, by which a Redis that has lost commits is found out.

A mark is the consumer group's committed offset, with the `Progress` as its metadata. It is left
only where all output is published and no work is left over. An offset that anything else has
committed is no mark, so resetting a group's offsets skips nothing and repeats nothing.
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
    found = {}
    for partition_id, metadata in kafka.committed(stage).items():
        with suppress(msgspec.MsgspecError, KeyError, TypeError):
            if mark := read_progress(metadata.encode()):
                found[partition_id] = mark
    return found


def is_behind(progress: Progress, mark: Progress) -> bool:
    followed = (progress.followed.get(name, 0) < at for name, at in mark.followed.items())
    return progress.offset < mark.offset or any(followed)


def lost_progress(
    kafka: KafkaClient, redis_client: RedisClient, stage: str
) -> dict[PartitionId, Progress]:
    """The marks of the partitions for which Redis lacks commits that it once had."""
    left = committed_progress(kafka, stage)
    held = redis_client.published_progress([(stage, partition_id) for partition_id in left])
    return {
        partition_id: mark
        for (partition_id, mark), progress in zip(left.items(), held, strict=True)
        if is_behind(progress, mark)
    }
