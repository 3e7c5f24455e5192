"""Finds the messages that a stage has yet to read, and that Kafka no longer has."""

from dataclasses import dataclass

from shelfcast.contracts import topics
from shelfcast.runtime.kafka.kafka_client import KafkaClient
from shelfcast.runtime.kafka.records import PartitionId
from shelfcast.runtime.recovery.committed_offsets import committed_progress
from shelfcast.runtime.redis.lease import Lease
from shelfcast.runtime.redis.progress import Progress
from shelfcast.runtime.redis.redis_client import RedisClient


@dataclass(frozen=True)
class LostMessages:
    """A run of offsets in one partition that Kafka deleted although a stage still needs them.

    The stage stops rather than pass over them. `status` reports them, and `rebuild --skip-missing`
    calls `skip` once an operator has accepted the loss.
    """

    stage: str
    partition_id: PartitionId
    first: int
    end: int  # the first offset that Kafka still has

    def __str__(self) -> str:
        return (
            f"{self.stage} needs offsets {self.first:,} to {self.end - 1:,} "
            f"of {self.partition_id}, which are no longer in Kafka"
        )

    def skip(self, kafka: KafkaClient, redis_client: RedisClient) -> None:
        """Moves the stage past the loss, after publishing whatever its last step still owes."""
        lease = Lease(redis_client, self.stage, self.partition_id)
        kafka.publish(lease.unpublished or ())
        followed = lease.progress.followed if lease.progress else {}
        lease.commit(Progress(self.end, followed), (), [])
        lease.acknowledge()


def lost_messages(
    kafka: KafkaClient, redis_client: RedisClient, stateless: set[str], afresh: bool = False
) -> list[LostMessages]:
    """Every such loss, in every stage. With `afresh`, those there would be if Redis were empty.

    The `stateless` stages have nothing to rebuild, so they go on from their committed offsets.
    """
    found = []
    for stage, its_topics in topics.STAGES.items():
        beginnings = kafka.beginning_offsets(kafka.partition_ids(its_topics))
        committed = committed_progress(kafka, stage) if stage in stateless else {}
        in_redis = redis_client.published_progress(
            [(stage, partition_id) for partition_id in beginnings]
        )
        for (partition_id, beginning), progress in zip(beginnings.items(), in_redis, strict=True):
            redis_offset = 0 if afresh else progress.offset
            committed_offset = committed.get(partition_id, Progress(0)).offset
            first = max(redis_offset, committed_offset)
            if first < beginning:
                found.append(LostMessages(stage, partition_id, first, beginning))
    return found
