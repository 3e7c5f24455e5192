"""Notices the faults that a worker would otherwise sit through."""

from collections.abc import Iterable

from shelfcast.contracts import topics
from shelfcast.runtime import metrics
from shelfcast.runtime.errors import Unreachable
from shelfcast.runtime.recovery.topic_identity import check_topic_identity
from shelfcast.runtime.scheduling import timing
from shelfcast.runtime.stages.stage import Stage
from shelfcast.runtime.worker.group_membership import GroupMembership
from shelfcast.runtime.worker.owned_partition import OwnedPartition


class HealthCheck:
    """Looks at both servers every few seconds on a worker's behalf, and reports its lag.

    A worker without input commits nothing, so it would not learn that a server is away, that Redis
    has lost commits, or that its own consumer has stopped fetching. `run` raises in each of these
    cases, which makes the worker start over.
    """

    def __init__(self, stage: Stage, membership: GroupMembership) -> None:
        self._stage = stage
        self._membership = membership
        self._checks_without_input = 0  # in a row, and each with work undone

    def note_input(self) -> None:
        """Tells it that a poll gave something, so the consumer is alive."""
        self._checks_without_input = 0

    def run(self, partitions: Iterable[OwnedPartition]) -> None:
        kafka = self._stage.kafka
        check_topic_identity(kafka, self._stage.redis_client)
        self._stage.check_not_restored()
        ends = kafka.end_offsets(topics.STAGES[self._stage.name])
        if len(ends) != self._membership.partition_count:
            raise Unreachable("partitions were added")

        lag = 0
        for partition in partitions:
            partition.check_lease()
            partition.repeat_progress_for_kafka()
            lag += max(ends.get(partition.partition_id, 0) - partition.progress.offset, 0)
        metrics.LAG.labels(self._stage.name).set(lag)

        if lag or not self._membership.is_member:
            self._checks_without_input += 1
        else:
            self._checks_without_input = 0
        if self._checks_without_input > timing.MOST_CHECKS_WITHOUT_INPUT:
            raise Unreachable(f"Kafka at {kafka.settings.kafka} stopped sending")
