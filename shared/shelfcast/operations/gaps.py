"""Messages that a stage has yet to read, and that Kafka no longer has."""

from dataclasses import dataclass

from shelfcast.contracts import topics
from shelfcast.runtime.lease import Lease, Progress, State
from shelfcast.runtime.log import Log, Source
from shelfcast.runtime.marks import marks


@dataclass(frozen=True)
class Gap:
    stage: str
    source: Source
    first: int
    end: int

    def __str__(self) -> str:
        return (
            f"{self.stage} needs offsets {self.first:,} to {self.end - 1:,} of {self.source}, "
            "which are no longer in Kafka"
        )

    def skip(self, log: Log, state: State) -> None:
        lease = Lease(state, self.stage, self.source)
        log.publish(lease.unpublished or ())
        followed = lease.progress.followed if lease.progress else {}
        lease.commit(Progress(self.end, followed), (), [])
        lease.acknowledge()


def gaps(log: Log, state: State, stateless: set[str], afresh: bool = False) -> list[Gap]:
    """With `afresh`, as if Redis were empty. The `stateless` stages go on from their marks."""
    found = []
    for stage, read in topics.STAGES.items():
        beginnings = log.beginnings(log.sources(read))
        left = marks(log, stage) if stage in stateless else {}
        held = state.published([(stage, source) for source in beginnings])
        for (source, beginning), progress in zip(beginnings.items(), held, strict=True):
            first = max(0 if afresh else progress.offset, left.get(source, Progress(0)).offset)
            if first < beginning:
                found.append(Gap(stage, source, first, beginning))
    return found
