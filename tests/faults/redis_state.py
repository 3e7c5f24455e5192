"""What Redis holds for the stages that keep state, in a form that can be compared."""

from typing import Any

import numpy as np

from kit import STAGES, until
from shelfcast.contracts import topics
from shelfcast.engine.counting.entries import ENTRY
from shelfcast.runtime.codec import Codec
from shelfcast.runtime.recovery.committed_offsets import committed_progress, is_behind
from shelfcast.runtime.redis.store import RedisStore

# These keys follow from how messages fell into batches, and bear on no result: the numbering of
# SKUs and of revisions, which exceptions were raised lately, what has been cached, and when
# nowcasts were last due.
_INCIDENTAL = (b"names", b"Sent", b"Noticed", b"RoundTotals", b"PlannedOrders", b"NowcastTimers")
_APPENDED_ENTRIES = b"Pile"  # compared as a set of ids, since their order is incidental too
_STATEFUL = [stage.name for stage in STAGES if not stage.stateless]


def await_committed_offsets(kafka, redis_client):
    """Waits until Kafka has the progress of every step, which reaches it a little after Redis."""

    def are_current(stage):
        partition_ids = kafka.partition_ids(topics.STAGES[stage])
        in_redis = redis_client.published_progress(
            [(stage, partition_id) for partition_id in partition_ids]
        )
        in_kafka = committed_progress(kafka, stage)
        return all(
            partition_id in in_kafka and not is_behind(in_kafka[partition_id], progress)
            for partition_id, progress in zip(partition_ids, in_redis, strict=True)
        )

    for stage in _STATEFUL:
        until(lambda stage=stage: are_current(stage))


def state_of(kafka, redis_client):
    state = {}
    for stage in _STATEFUL:
        for partition_id in kafka.partition_ids(topics.STAGES[stage]):
            tag = redis_client.tag(stage, partition_id)
            sku_dictionary = RedisStore(redis_client, tag).sku_dictionary
            for key in redis_client.connection.scan_iter(tag + b"?*", 10_000):
                name = key.removeprefix(tag)
                data = redis_client.connection.get(key)
                if name.startswith(_APPENDED_ENTRIES):
                    state[key] = set(np.frombuffer(data, ENTRY)["id"].tolist())
                elif not name.startswith(_INCIDENTAL):
                    state[key] = _comparable(Codec(sku_dictionary).decode(Any, data))
    return state


def _comparable(value):
    if isinstance(value, np.ndarray):
        return repr(value.tolist())  # so that NaN equals itself
    if isinstance(value, dict):
        return {key: _comparable(item) for key, item in value.items()}
    if isinstance(value, list):
        return sorted(map(_comparable, value), key=repr)  # sets are stored as lists
    return value
