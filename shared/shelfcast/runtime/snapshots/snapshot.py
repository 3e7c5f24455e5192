"""The table of contents of a snapshot."""

from collections.abc import Callable

from msgspec import Struct
from msgspec.structs import replace

from shelfcast.contracts import topics
from shelfcast.runtime.errors import Unreachable
from shelfcast.runtime.kafka.records import PartitionId
from shelfcast.runtime.redis.progress import Progress

# Workers build their catalogs and models in memory from these, so Redis has nothing of them.
REPLICATED_TOPICS = (topics.CATALOG_LOG, "models", "launches", "sale-points")


class Section(Struct, frozen=True):
    """Where some pages are: in the messages with this key, between two offsets."""

    key: str
    first: int
    end: int
    pages: int


class Snapshot(Struct):
    """The state of every stage and the catalog, each with the point in the log that it stands for.

    The points differ, since nothing is stopped for a snapshot. Each partition's state is that of
    one commit, and the catalog is no later than any of them. An empty snapshot stands for the
    beginning of the log, so code need not ask whether there is one.
    """

    taken: float = 0  # seconds since the epoch
    progress: dict[str, Progress] = {}  # by `state_name`
    positions: dict[str, int] = {}  # the next offset of each of `REPLICATED_TOPICS`
    sections: dict[str, Section] = {}  # by `state_name`, or as `CatalogReplica` names them
    # By topic, more than any revision that was published before a backup was restored here.
    revision_floors: dict[str, int] = {}
    is_placeholder: bool = False  # for the snapshot of a backup that is still being restored

    def check_complete(self) -> None:
        if self.is_placeholder:
            raise Unreachable("`shelfcast restore` is under way, or must be run again")

    def progress_of(self, stage: str, partition_id: PartitionId) -> Progress:
        return self.progress.get(state_name(stage, partition_id), Progress(0))

    def is_ahead_of(self, stage: str, partition_id: PartitionId, progress: Progress) -> bool:
        """Whether a partition with this progress may need messages that the snapshot does not."""
        own = self.progress_of(stage, partition_id)
        followed = catalog_positions(progress)
        return progress.offset < own.offset or any(
            followed.get(name, 0) < position for name, position in catalog_positions(own).items()
        )

    def first_needed(self, partition_id: PartitionId) -> int | None:
        """The offset from which the log must follow the snapshot. None if no stage reads it."""
        topic = partition_id.topic
        offsets = [
            self.progress_of(stage, partition_id).offset
            for stage, its_topics in topics.STAGES.items()
            if topic in its_topics
        ]
        if topic in REPLICATED_TOPICS:
            offsets.append(self.positions.get(topic, 0))
        return min(offsets, default=None)

    def moved(self, place: Callable[[str, int], int]) -> "Snapshot":
        """With `place(partition, offset)` for each offset. It must leave other positions alone."""
        progress = {
            name: replace(
                own,
                offset=place(name.partition(":")[2], own.offset),
                followed={each: place(each, position) for each, position in own.followed.items()},
            )
            for name, own in self.progress.items()
        }
        positions = {
            topic: place(str(PartitionId(topic, 0)), offset)
            for topic, offset in self.positions.items()
        }
        return replace(self, progress=progress, positions=positions)


def state_name(stage: str, partition_id: PartitionId) -> str:
    return f"{stage}:{partition_id}"


def catalog_positions(progress: Progress) -> dict[str, int]:
    """Of all that a stage follows, its positions in `REPLICATED_TOPICS`."""
    names = {str(PartitionId(topic, 0)) for topic in REPLICATED_TOPICS}
    return {name: position for name, position in progress.followed.items() if name in names}
