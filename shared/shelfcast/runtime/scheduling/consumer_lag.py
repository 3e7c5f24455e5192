"""Tells whether the services have dealt with all that is in Kafka.

Lag is measured from the published progress in Redis, and not from Kafka's committed offsets. So a
message counts as dealt with as soon as all that follows from it is in Kafka, and no sooner.
"""

from shelfcast.contracts import topics
from shelfcast.runtime.kafka.kafka_client import KafkaClient
from shelfcast.runtime.kafka.records import PartitionId
from shelfcast.runtime.redis.progress import Progress
from shelfcast.runtime.redis.redis_client import RedisClient

_READ_OR_FOLLOWED = set[str]().union(*topics.STAGES.values(), *topics.FOLLOWS.values())


def lag_by_stage(redis_client: RedisClient, ends: dict[PartitionId, int]) -> dict[str, int]:
    """By stage, how many messages before `ends` still await it.

    A partition counts for one more if it has work left over, or has yet to see a followed message.
    """
    stage_partitions = [
        (stage, partition_id)
        for stage, input_topics in topics.STAGES.items()
        for partition_id in ends
        if partition_id.topic in input_topics
    ]
    published = redis_client.published_progress(stage_partitions)
    lag = dict.fromkeys(topics.STAGES, 0)
    for (stage, partition_id), progress in zip(stage_partitions, published, strict=True):
        lag[stage] += max(ends[partition_id] - progress.offset, 0)
        if progress.busy or _is_behind_followed_topics(stage, progress, ends):
            lag[stage] += 1
    return lag


def closes_awaiting_forecasts(kafka: KafkaClient, redis_client: RedisClient) -> int:
    """About how many sale points have closed, and have no forecast yet."""
    lag = lag_by_stage(redis_client, kafka.end_offsets(["closes", "observations"]))
    return lag["closer"] + lag["forecaster"]


def ledger_is_behind(kafka: KafkaClient, redis_client: RedisClient) -> bool:
    """Whether the ledger has input left, or got more while this was being found out."""
    ledger_topics = [*topics.CATALOG, *topics.FACTS, topics.ENTRIES]
    ends = kafka.end_offsets(ledger_topics)
    return (
        any(lag_by_stage(redis_client, ends).values()) or kafka.end_offsets(ledger_topics) != ends
    )


def lagging_stages(kafka: KafkaClient, redis_client: RedisClient) -> dict[str, int]:
    """The stages with a lag. Empty only if nothing more will come of what has been sent."""
    ends = kafka.end_offsets(_READ_OR_FOLLOWED)
    while True:
        lag = lag_by_stage(redis_client, ends)
        if any(lag.values()):
            return {stage: messages for stage, messages in lag.items() if messages}
        # One stage may have given another more to do since the ends were read.
        later_ends = kafka.end_offsets(_READ_OR_FOLLOWED)
        if later_ends == ends:
            return {}
        ends = later_ends


def _is_behind_followed_topics(
    stage: str, progress: Progress, ends: dict[PartitionId, int]
) -> bool:
    followed_topics = topics.FOLLOWS.get(stage, ())
    return any(
        progress.followed.get(str(partition_id), 0) < end
        for partition_id, end in ends.items()
        if partition_id.topic in followed_topics
    )
