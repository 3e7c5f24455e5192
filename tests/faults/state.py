"""What Redis holds for the stages that keep state, in a form that can be compared."""

from typing import Any

import numpy as np

from kit import STAGES, until
from shelfcast.contracts import topics
from shelfcast.runtime.codec import Codec
from shelfcast.runtime.marks import is_behind, marks
from shelfcast.runtime.store import RedisStore
from shelfcast_ledger.entries import ENTRY

# These follow from how messages fell into batches, and bear on no result: the numbering of SKUs
# and of revisions, and which notices were given lately.
_INCIDENTAL = (b"names", b"Sent", b"Noticed")
_STATEFUL = [stage.name for stage in STAGES if not stage.stateless]


def await_marks(log, state):
    """A mark reaches Kafka a moment after the step that it records."""

    def are_current(stage):
        sources = log.sources(topics.STAGES[stage])
        done, left = state.published([(stage, source) for source in sources]), marks(log, stage)
        pairs = zip(sources, done, strict=True)
        return all(s in left and not is_behind(left[s], progress) for s, progress in pairs)

    for stage in _STATEFUL:
        until(lambda stage=stage: are_current(stage))


def state_of(log, state):
    held = {}
    for stage in _STATEFUL:
        for source in log.sources(topics.STAGES[stage]):
            tag = state.tag(stage, source)
            names = RedisStore(state, tag).names
            for key in state.redis.scan_iter(tag + b"?*", 10_000):
                kind, data = key.removeprefix(tag), state.redis.get(key)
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
