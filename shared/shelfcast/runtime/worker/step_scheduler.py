"""Decides which of a worker's partitions takes the next step."""

import math
import time
from collections import deque

from confluent_kafka import Message

from shelfcast.runtime.kafka.records import PartitionId
from shelfcast.runtime.scheduling import timing
from shelfcast.runtime.stages.stage import Stage
from shelfcast.runtime.worker.commit import Committer, StepResult
from shelfcast.runtime.worker.input_buffer import by_partition, due_partitions
from shelfcast.runtime.worker.owned_partition import OwnedPartition


class StepScheduler:
    """Turns each poll into steps, and sends their results to be committed.

    The worker calls `poll_wait` before each poll, and `work` after it. Partitions whose input is
    due go first, because an order may be waiting for it. Others may need a step without input,
    after a new plan or model, or to finish work that is left over. Those take turns, one for each
    poll, so that new input never waits for all of them.
    """

    def __init__(
        self, stage: Stage, partitions: dict[PartitionId, OwnedPartition], committer: Committer
    ) -> None:
        """`partitions` is the worker's own dictionary, whose order is the order of turns."""
        self._stage = stage
        self._partitions = partitions
        self._committer = committer
        self._is_turn_awaited = False

    def poll_wait(self) -> float:
        """The seconds for which nothing is to be done, unless a message comes."""
        if self._is_turn_awaited:
            return 0
        waits = [timing.IDLE_POLL_WAIT]
        for partition_id, partition in self._partitions.items():
            if partition.progress.busy:
                waits.append(self._stage.debounce.cooldown(partition_id))
        for partition in self._partitions.values():
            linger_left = partition.buffer.linger_left(self._stage)
            if linger_left < math.inf:
                waits.append(min(max(linger_left, 0), self._stage.urgency_interval))
        return min(waits)

    def work(self, events: list[Message]) -> None:
        """Buffers what the poll gave, and takes the steps that are due.

        The steps taken within `timing.COMMIT_GROUPING_TIME` are committed together.
        """
        stage = self._stage
        for partition_id, arrived in by_partition(stage.kafka, events).items():
            if partition := self._partitions.get(partition_id):
                partition.buffer.add(arrived)
        buffers = {
            partition_id: partition.buffer for partition_id, partition in self._partitions.items()
        }
        due = due_partitions(buffers, stage)

        # Plans that were in Kafka before these messages must count for them.
        stage.follow(to_the_end=any(buffers[partition_id].messages for partition_id in due))
        followed = stage.followed()
        others = [
            partition_id
            for partition_id, partition in self._partitions.items()
            if self._needs_step_without_input(partition, followed) and partition_id not in due
        ]
        self._take_steps(due, followed, with_input=True)
        self._take_steps(others[:1], followed, with_input=False)
        self._is_turn_awaited = len(others) > 1

        for partition_id, partition in self._partitions.items():
            if partition.buffer.messages:
                stage.read_ahead(partition_id, partition.buffer.messages)

    def _needs_step_without_input(
        self, partition: OwnedPartition, followed: dict[str, int]
    ) -> bool:
        if followed != partition.progress.followed:
            return True
        return partition.progress.busy and not self._stage.debounce.cooldown(partition.partition_id)

    def _take_steps(
        self, partition_ids: list[PartitionId], followed: dict[str, int], with_input: bool
    ) -> None:
        queue = deque(partition_ids)
        while queue:
            deadline = time.monotonic() + timing.COMMIT_GROUPING_TIME
            results: list[StepResult] = []
            is_in_time = True
            while queue and is_in_time:
                partition = self._move_to_back(queue.popleft())
                results.append(partition.step(followed, with_input, self._committer.before_reading))
                is_in_time = time.monotonic() < deadline
            # Other partitions' steps may always overlap this commit. After the last of them, the
            # next step may be for the same partition, which the stage must allow. A quick step's
            # commit is not worth handing to another thread.
            overlaps = bool(queue) or (self._stage.overlaps_commits and not is_in_time)
            self._committer.send(results, wait=not overlaps)

    def _move_to_back(self, partition_id: PartitionId) -> OwnedPartition:
        """Makes this partition's next turn come last."""
        partition = self._partitions.pop(partition_id)
        self._partitions[partition_id] = partition
        return partition
