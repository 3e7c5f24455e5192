"""What Redis holds for the stages that keep state, in a form that can be compared."""

from typing import Any

import numpy as np

from kit import STAGES, until
from shelfcast.contracts import topics
from shelfcast.runtime.codec import Codec
from shelfcast.runtime.recovery.committed_offsets import committed_progress, is_behind
from shelfcast.runtime.redis.store import RedisStore
from shelfcast_ledger.entries import ENTRY

# These follow from how messages fell into batches, and bear on no result: the numbering of SKUs
# and of revisions, and which notices were given lately.
_INCIDENTAL = (b"names", b"Sent", b"Noticed")
_STATEFUL = [stage.name for stage in STAGES if not stage.stateless]


def await_committed_offsets(kafka, redis_client):
    """A mark reaches Kafka a moment after the step that it records."""

    def are_current(stage):
        partition_ids = kafka.partition_ids(topics.STAGES[stage])
        done, left = (
            redis_client.published_progress(
                [(stage, partition_id) for partition_id in partition_ids]
            ),
            committed_progress(kafka, stage),
        )
        pairs = zip(partition_ids, done, strict=True)
        return all(s in left and not is_behind(left[s], progress) for s, progress in pairs)

    for stage in _STATEFUL:
        until(lambda stage=stage: are_current(stage))


def state_of(kafka, redis_client):
    held = {}
    for stage in _STATEFUL:
        for partition_id in kafka.partition_ids(topics.STAGES[stage]):
            tag = redis_client.tag(stage, partition_id)
            names = RedisStore(redis_client, tag).sku_dictionary
            for key in redis_client.connection.scan_iter(tag + b"?*", 10_000):
                kind, data = key.removeprefix(tag), redis_client.connection.get(key)
                if kind.startswith(b"Pile"):
                    held[key] = set(np.frombuffer(data, ENTRY)["id"].tolist())
                elif not kind.startswith(_INCIDENTAL):
                    held[key] = _plain(Codec(names).decode(Any, data))
    return held


def _plain(value):
    if isinstance(value, np.ndarray):
        return repr(value.tolist())  # so that NaN equals itself
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list):
        return sorted(map(_plain, value), key=repr)  # sets are stored as lists
    return value
