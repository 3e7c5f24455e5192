"""One input partition in a worker's hands: taking it over, and taking a step on it."""

import threading
import time
from collections.abc import Callable
from typing import Self

from shelfcast.runtime.kafka.records import PartitionId
from shelfcast.runtime.recovery.partition_recovery import recovered_lease
from shelfcast.runtime.redis.lease import Lease
from shelfcast.runtime.redis.progress import Progress
from shelfcast.runtime.redis.sku_dictionary import SkuDictionary
from shelfcast.runtime.redis.store import RedisStore
from shelfcast.runtime.redis.value_cache import ValueCache
from shelfcast.runtime.stages.catalog_log import in_pieces
from shelfcast.runtime.stages.outbox import Outbox
from shelfcast.runtime.stages.stage import Stage, Step
from shelfcast.runtime.worker.commit import StepResult
from shelfcast.runtime.worker.input_buffer import InputBuffer


class OwnedPartition:
    """What a worker holds in memory for one partition, for as long as it has the lease.

    It is made by `take_over` after each rebalance or fault, and never outlives the next one. Its
    `progress` is that of the last step taken, and so may be ahead of what the lease has committed.
    """

    def __init__(
        self,
        stage: Stage,
        partition_id: PartitionId,
        lease: Lease,
        progress: Progress,
        cache: ValueCache,
    ) -> None:
        self.partition_id = partition_id
        self.lease = lease
        self.progress = progress
        self.buffer = InputBuffer(progress.offset)
        self._stage = stage
        self._cache = cache
        self._sku_dictionary: SkuDictionary | None = None
        self._revision_floors: dict[str, int] = {}  # by topic
        self._committed_to_kafka: Progress | None = None

    @classmethod
    def take_over(
        cls,
        stage: Stage,
        partition_id: PartitionId,
        committed: Progress | None,
        cache: ValueCache,
        stopping: threading.Event,
    ) -> Self | None:
        """Fences the last owner, and finishes what it left. None if the worker is stopped first.

        `committed` is the progress that Kafka has on record. If Redis is behind that, it has lost
        commits, and the state is rebuilt first.
        """
        kafka = stage.kafka
        lease = recovered_lease(
            type(stage),
            kafka,
            stage.redis_client,
            stage.snapshot_log,
            partition_id,
            committed,
            stopping,
        )

        # Steps 3 and 4 of `commit_steps`, in case the last owner died before it had taken them.
        # The first release could get stuck at them, on a plan that was too long for a message.
        kafka.publish(in_pieces(lease.unpublished or ()))
        lease.acknowledge()

        if stopping.is_set():
            return None
        return cls(stage, partition_id, lease, lease.progress or Progress(0), cache)

    def step(
        self,
        followed: dict[str, int],
        with_input: bool,
        before_reading: Callable[[list[bytes]], None],
    ) -> StepResult:
        """Has the stage work out one step in memory, which is step 1 of `commit_steps`.

        `followed` is the stage's `followed()` for this step. Without `with_input`, the buffered
        messages go on waiting. `before_reading` is called with the keys of each read from Redis.
        """
        began = time.monotonic()
        stage = self._stage
        store = RedisStore(
            stage.redis_client, self.lease.tag, self._sku_dictionary, self._cache, before_reading
        )
        outbox = Outbox(store, stage.settings, self._revision_floor, stage.kafka.partition_of)
        messages = self.buffer.take() if with_input else []
        step = Step(self.partition_id, messages, store, outbox, self.progress.followed)
        with self.lease.reading():
            stage.step(step)
        outgoing = outbox.seal()  # writes to the store, so it comes first
        writes = list(store.writes())

        offset = self.buffer.offset if with_input else self.progress.offset
        self.progress = Progress(offset, followed, step.busy)
        self._sku_dictionary = store.sku_dictionary
        stage.debounce.finish(self.partition_id, has_more=step.busy)
        return StepResult(
            lease=self.lease,
            progress=self.progress,
            writes=writes,
            outgoing=outgoing,
            dead_letter_topics=outbox.dead_letter_topics,
            input_topic=self.partition_id.topic,
            input_messages=len(messages),
            began=began,
        )

    def take_progress_for_kafka(self) -> Progress | None:
        """The progress to commit to Kafka now, if there is any that has not been taken before.

        A rebuild publishes nothing up to the committed offset. So all output before it must be in
        Kafka, and a stage with state must have no work left over.
        """
        acknowledged = self.lease.acknowledged
        if acknowledged is None or acknowledged is self._committed_to_kafka:
            return None
        if acknowledged.busy and not self._stage.stateless:
            return None
        self._committed_to_kafka = acknowledged
        return Progress(acknowledged.offset) if self._stage.stateless else acknowledged

    def repeat_progress_for_kafka(self) -> None:
        """Offers the last progress once more, since a rebalance may have lost its commit."""
        self._committed_to_kafka = None

    def check_lease(self) -> None:
        """Raises `Fenced` if the lease is void. A commit that is under way finds that out too."""
        if self.lease.acknowledged is self.progress:
            self.lease.acknowledge()

    def _revision_floor(self, topic: str, fresh: bool) -> int:
        """The stage's, as of now if `fresh`, or else of the first call."""
        if fresh or topic not in self._revision_floors:
            self._revision_floors[topic] = self._stage.revision_floor(topic)
        return self._revision_floors[topic]
