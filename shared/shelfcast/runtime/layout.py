"""Refuses topics that are not the ones from which the state in Redis was built.

Offsets mean nothing in a topic that was made again, and nor do hashes over other partitions.
"""

from collections.abc import Mapping

from shelfcast.contracts import topics
from shelfcast.errors import ShelfcastError
from shelfcast.runtime.lease import State
from shelfcast.runtime.log import OWNED, Log, repartitioned
from shelfcast.runtime.redis_client import holder

_READ = sorted({topic for read in topics.STAGES.values() for topic in read} | {topics.BULLETINS})


def check_layout(log: Log, state: State) -> None:
    """Puts the layout on record if there is none, and otherwise compares it with the record."""
    found = _layout(log)
    if unrecorded := found.keys() - _recorded(state).keys():
        with holder(state.redis, _key(state).encode()).pipeline() as pipeline:
            for name in unrecorded:
                pipeline.hsetnx(_key(state), name, found[name])
            pipeline.execute()
    _compare(log, state, found)


def check_recorded_layout(log: Log, state: State) -> None:
    _compare(log, state, _layout(log))


def forget_identities(state: State) -> None:
    state.redis.hdel(_key(state), *(f"{topic} id" for topic in _READ))


def _layout(log: Log) -> dict[str, str]:
    identities = {f"{topic} id": identity for topic, identity in log.identities(_READ).items()}
    return identities | {f"{topic} partitions": str(log.partitions[topic]) for topic in OWNED}


def _compare(log: Log, state: State, found: Mapping[str, str]) -> None:
    for name, recorded in _recorded(state).items():
        topic, aspect = name.split()
        if recorded == found.get(name, recorded):
            continue
        if aspect == "partitions":
            raise repartitioned(log.prefix + topic, int(recorded), log.partitions[topic])
        raise ShelfcastError(
            f"topic {log.prefix}{topic} is not the one that Redis at {state.address} knows: it was "
            "made again, or this is another cluster. Going on would skip events. If Kafka is as "
            "it should be, run `shelfcast rebuild --discard`."
        )


def _recorded(state: State) -> dict[str, str]:
    return {name.decode(): fact.decode() for name, fact in state.redis.hgetall(_key(state)).items()}


def _key(state: State) -> str:
    return f"{state.settings.prefix}layout"
