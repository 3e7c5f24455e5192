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
from shelfcast.runtime.layout import check_layout, forget_identities
from shelfcast.runtime.lease import Fenced, State
from shelfcast.runtime.log import Log
from shelfcast.runtime.marks import lost
from shelfcast.runtime.redis_client import holder
from shelfcast.runtime.replay import Replay
from shelfcast.runtime.stage import Stage

_PAUSE = 0.5  # seconds between looks at what workers are rebuilding


def discard(log: Log, state: State) -> None:
    """Deletes all state, a whole partition at a time, so workers may be running."""

    def delete(tag: bytes, transaction: Pipeline) -> None:
        keys = list(holder(state.redis, tag).scan_iter(tag + b"?*", 10_000))
        transaction.multi()
        transaction.unlink(tag, *keys)

    for stage, read in topics.STAGES.items():
        for source in log.sources(read):
            tag = state.tag(stage, source)  # every commit changes it, and then this starts over
            holder(state.redis, tag).transaction(partial(delete, tag), tag)
    forget_identities(state)


def rebuild(
    log: Log, state: State, stages: Sequence[type[Stage]], say: Callable[[str], None]
) -> int:
    """Returns, once Redis lacks nothing that it once had, the number of partitions that did."""
    check_layout(log, state)
    count = 0
    for kind in (kind for kind in stages if not kind.stateless):
        if behind := lost(log, state, kind.name):
            count += len(behind)
            say(f"{kind.name}: replaying {', '.join(map(str, sorted(behind)))}")
        while behind:
            if log.members([kind.name])[kind.name]:
                time.sleep(_PAUSE)
            else:
                with suppress(Fenced):  # a worker has come and taken over
                    Replay(kind, log, state, *behind.popitem()).run(threading.Event())
            behind = lost(log, state, kind.name)
    return count
