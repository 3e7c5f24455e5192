"""Holds back each close until everything that was in Kafka before it has reached the books."""

import time
from collections import defaultdict
from contextlib import suppress

from shelfcast.contracts import topics
from shelfcast.contracts.decoding import BadEvent
from shelfcast.runtime.codec import Codec
from shelfcast.runtime.following import clock, now
from shelfcast.runtime.log import Outgoing, Unreachable
from shelfcast.runtime.stage import Stage, Step
from shelfcast_ledger.admission import admit
from shelfcast_ledger.entries import Ends, Tick

_LONGEST_STALL = 15.0  # seconds


class Closer(Stage):
    name = "closer"
    batch = 400
    stateless = True

    def followed(self) -> dict[str, int]:
        return clock(self.settings)

    def step(self, step: Step) -> None:
        ends: dict[int, list[tuple[str, int]]] = defaultdict(list)
        for payload in step.values():
            with suppress(BadEvent):  # the intake makes the dead letter
                close = admit("closes", payload, self.settings)
                ends[self.log.partition_of(topics.ENTRIES, close.sale_point)].append(
                    (close.sale_point, self.settings.calendar.period(close.period))
                )
        postings: list[tuple[int, Ends | Tick]] = [(p, Ends(closes)) for p, closes in ends.items()]
        moment = now(self.settings)
        if moment and step.source.partition == 0 and step.followed != self.followed():
            postings += [(p, Tick(moment)) for p in range(self.log.partitions[topics.ENTRIES])]
        if postings:
            self._await_intake()
        for partition, posting in postings:
            step.outbox.send(Outgoing(topics.ENTRIES, None, Codec().encode(posting), partition))

    def _await_intake(self) -> None:
        self.log.refresh()  # partitions may have been added
        ends = self.log.ends([*topics.FACTS, *topics.CATALOG])
        places = [("intake" if source.topic in topics.FACTS else "gate", source) for source in ends]
        left, moved, pause = None, time.monotonic(), 0.001
        while True:
            done = zip(ends.values(), self.state.published(places), strict=True)
            waiting = sum(max(end - progress.offset, 0) for end, progress in done)
            if not waiting:
                return
            if waiting != left:
                left, moved = waiting, time.monotonic()
            elif time.monotonic() > moved + _LONGEST_STALL:
                raise Unreachable(f"closes are waiting for the intake of {waiting} earlier events")
            time.sleep(pause)
            pause = min(pause * 1.5, 0.05)
