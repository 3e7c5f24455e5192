"""Input that a worker has read, and not yet worked on."""

import math
import time
from collections import defaultdict
from itertools import filterfalse, groupby, islice
from typing import Any

from confluent_kafka import Message

from shelfcast.runtime.log import Log, Source
from shelfcast.runtime.stage import Stage


class Inbox:
    """One partition's."""

    def __init__(self, offset: int) -> None:
        self.offset = offset  # of the next message to read
        self.messages: list[Message] = []
        self._since: float | None = None

    def add(self, events: list[Message]) -> None:
        # The mark at a partition's end also steps over the markers of transactions.
        offset = (events[-1].offset() or 0) + (events[-1].error() is None)
        if offset > self.offset:
            self.messages += filterfalse(Message.error, events)
            self.offset, self._since = offset, self._since or time.monotonic()

    def left(self, stage: Stage) -> float:
        """The seconds for which it may still wait, or minus those for which it is overdue."""
        return math.inf if self._since is None else self._since + stage.linger - time.monotonic()

    def is_pressing(self, source: Source, stage: Stage) -> bool:
        return self._since is not None and (
            self.left(stage) <= -stage.linger
            or len(self.messages) >= stage.batch
            or stage.is_urgent(source, self.messages)
        )

    def take(self) -> list[Message]:
        messages, self.messages, self._since = self.messages, [], None
        return messages


def due(inboxes: dict[Source, Inbox], stage: Stage) -> list[Source]:
    """Those that are pressing, as any is once it has waited twice its time. Or else the one that
    is most overdue, so that a close waits little."""
    pressing = [source for source, inbox in inboxes.items() if inbox.is_pressing(source, stage)]
    overdue = [source for source, inbox in inboxes.items() if inbox.left(stage) <= 0]
    return pressing or sorted(overdue, key=lambda source: inboxes[source].left(stage))[:1]


def by_source(log: Log, events: list[Message]) -> dict[Source, list[Message]]:
    """Raises if one of the events is an error. They come in long runs, so this loops over those."""
    for event in filter(Message.error, events):
        log.check(event)
    places = zip(map(Message.topic, events), map(Message.partition, events), strict=True)
    grouped, rest = defaultdict[Any, list[Message]](list), iter(events)
    for place, run in groupby(places):
        grouped[log.source_of(*place)] += islice(rest, len(list(run)))
    return grouped
