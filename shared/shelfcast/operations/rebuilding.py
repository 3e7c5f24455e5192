"""Makes the state in Redis again from the log.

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

    for stage, read in topics.STAGES.items():
        for partition_id in kafka.partition_ids(read):
            tag = redis_client.tag(
                stage, partition_id
            )  # every commit changes it, and then this starts over
            node_holding(redis_client.connection, tag).transaction(partial(delete, tag), tag)
    forget_identities(redis_client)


def rebuild(
    kafka: KafkaClient,
    redis_client: RedisClient,
    stages: Sequence[type[Stage]],
    say: Callable[[str], None],
) -> int:
    """Returns, once Redis lacks nothing that it once had, the number of partitions that did."""
    check_topic_identity(kafka, redis_client)
    count = 0
    for kind in (kind for kind in stages if not kind.stateless):
        if behind := lost_progress(kafka, redis_client, kind.name):
            count += len(behind)
            say(f"{kind.name}: replaying {', '.join(map(str, sorted(behind)))}")
        while behind:
            if kafka.members([kind.name])[kind.name]:
                time.sleep(_PAUSE)
            else:
                with suppress(Fenced):  # a worker has come and taken over
                    StateRebuild(kind, kafka, redis_client, *behind.popitem()).run(
                        threading.Event()
                    )
            behind = lost_progress(kafka, redis_client, kind.name)
    return count
