"""Makes the state in Redis again from what Kafka holds.

Workers do this by themselves for the partitions that they own. Here it is done for the stages that
have no worker, and waited for where they have.
"""

import threading
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import partial

from redis.client import Pipeline

from shelfcast.contracts import topics
from shelfcast.runtime.kafka.kafka_client import KafkaClient
from shelfcast.runtime.recovery.committed_offsets import lost_progress
from shelfcast.runtime.recovery.state_rebuild import StateRebuild
from shelfcast.runtime.recovery.topic_identity import check_topic_identity, forget_identities
from shelfcast.runtime.redis.lease import Fenced
from shelfcast.runtime.redis.redis_client import RedisClient, node_holding
from shelfcast.runtime.stages.stage import Stage

_PAUSE = 0.5  # seconds between looks at what workers are rebuilding


def discard(kafka: KafkaClient, redis_client: RedisClient) -> None:
    """Deletes all state, a whole partition at a time, so workers may be running."""

    def delete(tag: bytes, transaction: Pipeline) -> None:
        keys = list(node_holding(redis_client.connection, tag).scan_iter(tag + b"?*", 10_000))
        transaction.multi()
        transaction.unlink(tag, *keys)

    for stage, its_topics in topics.STAGES.items():
        for partition_id in kafka.partition_ids(its_topics):
            tag = redis_client.tag(stage, partition_id)
            # The transaction watches the tag. Every commit changes it, and then this starts over.
            node_holding(redis_client.connection, tag).transaction(partial(delete, tag), tag)
    forget_identities(redis_client)


def rebuild(
    kafka: KafkaClient,
    redis_client: RedisClient,
    stages: Sequence[type[Stage]],
    say: Callable[[str], None],
) -> int:
    """Returns once Redis has all that it had lost, with the number of partitions restored."""
    check_topic_identity(kafka, redis_client)
    count = 0
    for stage in stages:
        if stage.stateless:
            continue
        if behind := lost_progress(kafka, redis_client, stage.name):
            count += len(behind)
            say(f"{stage.name}: replaying {', '.join(map(str, sorted(behind)))}")
        while behind:
            if kafka.members([stage.name])[stage.name]:
                time.sleep(_PAUSE)
            else:
                partition_id, target = behind.popitem()
                never_stop = threading.Event()
                with suppress(Fenced):  # a worker has come and taken over
                    StateRebuild(stage, kafka, redis_client, partition_id, target).run(never_stop)
            behind = lost_progress(kafka, redis_client, stage.name)
    return count
