"""What a service is made of."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from datetime import datetime
from functools import partial
from typing import ClassVar

from confluent_kafka import Message

from shelfcast.runtime.kafka.kafka_client import KafkaClient
from shelfcast.runtime.kafka.records import PartitionId
from shelfcast.runtime.redis.redis_client import RedisClient
from shelfcast.runtime.redis.store import RedisStore
from shelfcast.runtime.scheduling import timing
from shelfcast.runtime.scheduling.close_burst import CloseBurst
from shelfcast.runtime.scheduling.consumer_lag import closes_awaiting_forecasts
from shelfcast.runtime.scheduling.debounce import Debounce
from shelfcast.runtime.stages.outbox import Outbox


@dataclass
class Step:
    """One turn for one partition. Nothing that it does counts until the worker commits it."""

    partition_id: PartitionId
    messages: list[Message]
    store: RedisStore
    outbox: Outbox
    followed: dict[str, int]  # the stage's `followed` as of this partition's last step
    busy: bool = False  # set it to get another turn at once
    replayed_at: datetime | None = None  # in a replay, when this first happened

    def values(self) -> list[bytes]:
        return [message.value() or b"" for message in self.messages]


class Stage(ABC):
    """A consumer group's work. `topics.STAGES` lists what it reads under its `name`.

    After any fault the stage is closed and made anew, so it may keep what it likes in memory.
    """

    name: ClassVar[str]
    batch: ClassVar[int]  # the most messages in one step
    linger: ClassVar[float] = 0  # seconds for which messages that are not urgent wait for more
    urgency_interval: ClassVar[float] = timing.URGENCY_INTERVAL
    stateless: ClassVar[bool] = False  # if so, it need not start over when Redis is empty
    overlaps_commits: ClassVar[bool] = (
        False  # if so, a step need not wait for the last one's output
    )
    background: ClassVar[bool] = False  # if so, no order waits for it, so it sits out a rush

    def __init__(self, kafka: KafkaClient, redis_client: RedisClient) -> None:
        self.kafka, self.redis_client, self.settings = kafka, redis_client, kafka.settings
        self.close_burst = CloseBurst(partial(closes_awaiting_forecasts, kafka, redis_client))
        self.debounce = Debounce(self.close_burst)

    @abstractmethod
    def step(self, step: Step) -> None:
        """Called with new messages, when `followed` has moved, and while a step leaves `busy`.

        It may block, for up to `timing.LONGEST_STEP`.
        """

    def is_urgent(self, partition_id: PartitionId, messages: list[Message]) -> bool:
        return False

    def read_ahead(self, partition_id: PartitionId, messages: list[Message]) -> None:  # noqa: B027
        """A chance to work ahead on messages that linger, in memory only."""

    def is_debounce_over(self, step: Step) -> bool:
        """For work that is better done once per burst. Otherwise asks for another turn."""
        is_quiet = not step.messages
        # A replay has nobody to make way for, and would only spin.
        granted = is_quiet if step.replayed_at else self.debounce.grant(step.partition_id, is_quiet)
        step.busy |= not granted
        return granted

    def follow(self, to_the_end: bool) -> None:  # noqa: B027
        """Reads the topics that the stage follows: what has arrived, or all that is in Kafka."""

    def followed(self) -> dict[str, int]:
        """Positions in whatever else the stage's results depend on."""
        return {}

    def close(self) -> None:  # noqa: B027
        """Lets go of connections."""
