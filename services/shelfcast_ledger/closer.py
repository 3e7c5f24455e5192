"""Holds back each close until everything that was in Kafka before it has reached the books."""

from collections import defaultdict
from contextlib import suppress

from shelfcast.contracts import topics
from shelfcast.contracts.decoding import BadEvent
from shelfcast.runtime.awaiting import await_offsets
from shelfcast.runtime.codec import Codec
from shelfcast.runtime.following import clock, now
from shelfcast.runtime.log import Outgoing, Unreachable
from shelfcast.runtime.stage import Stage, Step
from shelfcast_ledger.admission import admit
from shelfcast_ledger.entries import ENDING, Ends, Tick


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
            step.outbox.send(Outgoing(topics.ENTRIES, ENDING, Codec().encode(posting), partition))

    def _await_intake(self) -> None:
        read = [*topics.FACTS, *topics.CATALOG]
        ends = self.log.ends(read)  # at once, since every event that comes meanwhile is waited for
        self.log.refresh()
        if len(self.log.sources(read)) > len(ends):  # partitions were added
            ends = self.log.ends(read)
        wanted = {("intake" if s.topic in topics.FACTS else "gate", s): ends[s] for s in ends}
        if left := await_offsets(self.state, wanted):
            raise Unreachable(f"closes are waiting for the intake of {left} earlier events")
