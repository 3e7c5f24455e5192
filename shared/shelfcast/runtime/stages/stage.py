"""The contract between a stage, which does a service's work, and the worker that runs it."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from datetime import datetime
from functools import partial
from typing import ClassVar

from confluent_kafka import Message

from shelfcast.runtime.errors import Unreachable
from shelfcast.runtime.kafka.kafka_client import KafkaClient
from shelfcast.runtime.kafka.records import PartitionId
from shelfcast.runtime.redis.redis_client import RedisClient
from shelfcast.runtime.redis.store import RedisStore
from shelfcast.runtime.scheduling import timing
from shelfcast.runtime.scheduling.close_burst import CloseBurst
from shelfcast.runtime.scheduling.consumer_lag import closes_awaiting_forecasts
from shelfcast.runtime.scheduling.debounce import Debounce
from shelfcast.runtime.snapshots.snapshot_log import SnapshotLog
from shelfcast.runtime.stages.outbox import Outbox


@dataclass
class Step:
    """One turn for one partition: its input, its state, and a place for its output.

    What a stage writes to `store` and gives to `outbox` stays in memory during the step. Afterwards
    the worker commits both together with the offset, or neither.
    """

    partition_id: PartitionId
    messages: list[Message]
    """The new input, in the order of its offsets. There may be none."""
    store: RedisStore
    """This partition's state, which no other partition's step can change."""
    outbox: Outbox
    followed: dict[str, int]
    """What `Stage.followed` gave for this partition's last step, whichever worker took that."""
    busy: bool = False
    """The stage sets this if it has work left over, and then gets another step without input."""
    replayed_at: datetime | None = None
    """Set only in a rebuild. For a stage that follows the wall clock, it is the time at which the
    step first happened, and stands in for the present."""

    def values(self) -> list[bytes]:
        return [message.value() or b"" for message in self.messages]


class Stage(ABC):
    """The work of one consumer group. A worker calls it, always from the same thread.

    To add a stage, give a subclass a `name`, a `batch` and a `step`. List its input under that name
    in `topics.STAGES`, and the class in its service's `STAGES`. The other methods are optional.

    The worker promises that each message counts exactly once, in its partition's order. A message
    may be stepped again after a fault, but only one of the tries is committed. In return:

    - A step's results go to `step.store` and `step.outbox`. Any other effect may be repeated.
    - What the stage keeps in memory must be safe to lose. After any fault it is closed and made
      anew. A rebalance does not close it, so its partitions may have been with another worker
      since its last step.
    - Unless it is `stateless`, it must extend `CatalogStage`, and make the same state again from
      the same log. If Redis loses that state, a rebuild replays the log through `step`.
    """

    name: ClassVar[str]
    """Names the consumer group, the keys in Redis and the metrics' label, so it must not change."""

    batch: ClassVar[int]
    """The most messages in one poll. Once this many wait in a partition, they linger no longer."""

    linger: ClassVar[float] = 0
    """The seconds for which messages that are not urgent wait for more. While other partitions are
    being worked on, they may wait up to twice as long."""

    urgency_interval: ClassVar[float] = timing.URGENCY_INTERVAL
    """The most seconds for which an idle worker waits before it asks `is_urgent` again."""

    stateless: ClassVar[bool] = False
    """Whether the stage can do without what it has stored. If Redis loses that, the stage is not
    rebuilt, but goes on from the offset that it last committed to Kafka."""

    overlaps_commits: ClassVar[bool] = False
    """Whether a partition's next step may begin before its last step's output is in Kafka.
    `step.store` still shows all that the last step wrote."""

    background: ClassVar[bool] = False
    """Whether no order waits for this stage. If so, it pauses during a burst of closes, and a
    service that has only such stages runs at a lower priority."""

    def __init__(self, kafka: KafkaClient, redis_client: RedisClient) -> None:
        self.kafka = kafka
        self.redis_client = redis_client
        self.settings = kafka.settings
        self.snapshot_log = SnapshotLog(kafka)
        snapshot = self.snapshot_log.latest()
        snapshot.check_complete()
        self._earlier_revisions = snapshot.revision_floors
        self.close_burst = CloseBurst(partial(closes_awaiting_forecasts, kafka, redis_client))
        self.debounce = Debounce(self.close_burst)

    @abstractmethod
    def step(self, step: Step) -> None:
        """Does one partition's work. It may block, for up to `timing.LONGEST_STEP`.

        It is called when messages are due, when `followed` has changed, and after a step that set
        `busy`. If it raises, nothing is committed, and a new stage gets the same messages. Raise
        `Unreachable` to be tried again later, and any other `ShelfcastError` to stop the service.
        Nothing is ever skipped, so give a bad message to `step.outbox.refuse`.
        """

    def is_urgent(self, partition_id: PartitionId, messages: list[Message]) -> bool:
        """Whether these waiting messages should linger no longer.

        It is asked after every poll, so it must be quick. There may be no messages, if the offset
        has moved over the marker of a transaction.
        """
        return False

    def read_ahead(self, partition_id: PartitionId, messages: list[Message]) -> None:  # noqa: B027
        """A chance to work ahead, in memory only, on the messages that linger.

        It is called after every poll with all that wait. They may never reach this worker's `step`.
        """

    def is_debounce_over(self, step: Step) -> bool:
        """For `step` to call when it has work that is better done once per burst, such as a total.

        If it returns False, the stage notes the work in `step.store` and leaves it. This has set
        `step.busy`, so another step will come.
        """
        is_quiet = not step.messages
        # A rebuild has nobody to make way for, and would only spin.
        granted = is_quiet if step.replayed_at else self.debounce.grant(step.partition_id, is_quiet)
        step.busy |= not granted
        return granted

    def follow(self, to_the_end: bool) -> None:  # noqa: B027
        """Reads the topics that every worker of the stage needs in full, such as the plans.

        It is called after every poll, and then takes what has arrived without waiting. After a
        claim, and before a step with messages, `to_the_end` is set: it must then read all that is
        in Kafka, so that a plan counts for every message that was sent after it.
        """

    def followed(self) -> dict[str, int]:
        """Positions in whatever the stage's results depend on, besides its input.

        When this changes, each partition gets a step, even without messages. A position must never
        go down, since a lower one in Redis than in Kafka is the sign of lost commits.
        """
        return {}

    def check_not_restored(self) -> None:
        """Raises if a restore has begun since the stage was made, which outdates all it knows."""
        snapshot = self.snapshot_log.latest()
        snapshot.check_complete()
        if snapshot.revision_floors != self._earlier_revisions:
            raise Unreachable("a backup was restored")

    def revision_floor(self, topic: str) -> int:
        """No revision on the topic is higher: its number of messages, and those before a restore.

        Starting above it keeps revisions rising even when Redis has lost the last ones.
        """
        earlier = self._earlier_revisions.get(topic, 0)
        return earlier + sum(self.kafka.end_offsets([topic]).values())

    def close(self) -> None:  # noqa: B027
        """Lets go of connections, at a stop or after a fault. The stage is not used again."""
