"""Kafka's copy of each stage's progress, by which a Redis that has lost commits is found out.

A mark is the consumer group's committed offset, with the `Progress` as its metadata. It is left
only where all output is published and no work is left over. An offset that anything else has
committed is no mark, so resetting a group's offsets skips nothing and repeats nothing.
"""

from contextlib import suppress

import msgspec
from confluent_kafka import TopicPartition

from shelfcast.runtime.lease import Progress, State, read_progress
from shelfcast.runtime.log import Log, Source


def as_mark(log: Log, source: Source, progress: Progress) -> TopicPartition:
    metadata = msgspec.json.encode(progress).decode()
    return TopicPartition(log.prefix + source.topic, source.partition, progress.offset, metadata)


def marks(log: Log, stage: str) -> dict[Source, Progress]:
    found = {}
    for source, metadata in log.committed(stage).items():
        with suppress(msgspec.MsgspecError, KeyError, TypeError):
            if mark := read_progress(metadata.encode()):
                found[source] = mark
    return found


def is_behind(progress: Progress, mark: Progress) -> bool:
    followed = (progress.followed.get(name, 0) < at for name, at in mark.followed.items())
    return progress.offset < mark.offset or any(followed)


def lost(log: Log, state: State, stage: str) -> dict[Source, Progress]:
    """The marks of the partitions for which Redis lacks commits that it once had."""
    left = marks(log, stage)
    held = state.published([(stage, source) for source in left])
    return {
        source: mark
        for (source, mark), progress in zip(left.items(), held, strict=True)
        if is_behind(progress, mark)
    }
