"""Messages that a stage has yet to read, and that Kafka no longer has."""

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
    stage: str
    partition_id: PartitionId
    first: int
    end: int

    def __str__(self) -> str:
        return (
            f"{self.stage} needs offsets {self.first:,} to {self.end - 1:,} "
            f"of {self.partition_id}, "
            "which are no longer in Kafka"
        )

    def skip(self, kafka: KafkaClient, redis_client: RedisClient) -> None:
        lease = Lease(redis_client, self.stage, self.partition_id)
        kafka.publish(lease.unpublished or ())
        followed = lease.progress.followed if lease.progress else {}
        lease.commit(Progress(self.end, followed), (), [])
        lease.acknowledge()


def lost_messages(
    kafka: KafkaClient, redis_client: RedisClient, stateless: set[str], afresh: bool = False
) -> list[LostMessages]:
    """With `afresh`, as if Redis were empty. The `stateless` stages go on from their marks."""
    found = []
    for stage, read in topics.STAGES.items():
        beginnings = kafka.beginnings(kafka.partition_ids(read))
        left = committed_progress(kafka, stage) if stage in stateless else {}
        held = redis_client.published_progress(
            [(stage, partition_id) for partition_id in beginnings]
        )
        for (partition_id, beginning), progress in zip(beginnings.items(), held, strict=True):
            first = max(
                0 if afresh else progress.offset, left.get(partition_id, Progress(0)).offset
            )
            if first < beginning:
                found.append(LostMessages(stage, partition_id, first, beginning))
    return found
