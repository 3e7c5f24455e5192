"""Tells whether the services have dealt with all that is in Kafka."""

from shelfcast.contracts import topics
from shelfcast.runtime.kafka.kafka_client import KafkaClient
from shelfcast.runtime.kafka.records import PartitionId
from shelfcast.runtime.redis.redis_client import RedisClient

_WATCHED = {topic for read in (*topics.STAGES.values(), *topics.FOLLOWS.values()) for topic in read}


def lag_by_stage(redis_client: RedisClient, ends: dict[PartitionId, int]) -> dict[str, int]:
    """By stage, how many messages before `ends` still await it. Left-over work counts as one."""
    places = [(stage, s) for stage, read in topics.STAGES.items() for s in ends if s.topic in read]
    waiting = dict.fromkeys(topics.STAGES, 0)
    for (stage, partition_id), progress in zip(
        places, redis_client.published_progress(places), strict=True
    ):
        follows = topics.FOLLOWS.get(stage, ())
        unseen = any(progress.followed.get(str(s), 0) < ends[s] for s in ends if s.topic in follows)
        waiting[stage] += max(ends[partition_id] - progress.offset, 0) + (progress.busy or unseen)
    return waiting


def closes_awaiting_forecasts(kafka: KafkaClient, redis_client: RedisClient) -> int:
    """About how many sale points have closed, and have no forecast yet."""
    waiting = lag_by_stage(redis_client, kafka.ends(["closes", "observations"]))
    return waiting["closer"] + waiting["forecaster"]


def ledger_is_behind(kafka: KafkaClient, redis_client: RedisClient) -> bool:
    read = [*topics.CATALOG, *topics.FACTS, topics.ENTRIES]
    ends = kafka.ends(read)
    return any(lag_by_stage(redis_client, ends).values()) or kafka.ends(read) != ends


def lagging_stages(kafka: KafkaClient, redis_client: RedisClient) -> dict[str, int]:
    """The stages with a backlog. Empty only if nothing more will come of what has been sent."""
    ends = kafka.ends(_WATCHED)
    while not any((waiting := lag_by_stage(redis_client, ends)).values()):
        ends, before = kafka.ends(_WATCHED), ends
        if ends == before:
            break
    return {stage: messages for stage, messages in waiting.items() if messages}
