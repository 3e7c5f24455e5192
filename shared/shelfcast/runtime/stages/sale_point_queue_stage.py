"""The base of the stages that work on other stages' state, a few sale points at a time."""

from abc import abstractmethod
from collections.abc import Iterable
from typing import ClassVar

from msgspec import Struct

from shelfcast.contracts.events import Supply
from shelfcast.contracts.planning import Approval
from shelfcast.engine.forecasts.forecaster import Forecaster
from shelfcast.engine.store import get_one
from shelfcast.runtime.kafka.kafka_client import KafkaClient
from shelfcast.runtime.redis.redis_client import RedisClient
from shelfcast.runtime.stages.catalog_stage import CatalogStage
from shelfcast.runtime.stages.stage import Step
from shelfcast.runtime.stages.state_reader import StateReader


class DueSalePoints(Struct):
    """The sale points that await work, in turn, each with the key that its messages have."""

    stored_as: ClassVar[str] = "DueSalePoints"

    keys: dict[str, str] = {}


class SalePointQueueStage(CatalogStage):
    """A stage that forecasts from the forecaster's stored state, and has none that it depends on.

    Its messages name sale points that are due. A change of plan, model or settings makes those that
    it touches due as well, and so does a loss of Redis. No close waits for it.
    """

    stateless = True
    background = True

    def __init__(self, kafka: KafkaClient, redis_client: RedisClient) -> None:
        super().__init__(kafka, redis_client)
        self.forecaster = Forecaster(self.catalog, self.models)
        self.state_reader = StateReader(kafka, redis_client)

    @abstractmethod
    def all_sale_points(self) -> Iterable[tuple[str, str]]:
        """Every sale point that a change could give work, with its key, whatever its partition."""

    def followed(self) -> dict[str, int]:
        # The settings are part of a key, so a restart with other settings shows here.
        settings = f"{self.settings.ordering_digest()} for {self.settings.periods_planned}"
        return super().followed() | {settings: 0}

    def due(self, step: Step) -> DueSalePoints:
        """The stored queue, with the sale points that changes have touched since the last step."""
        due = get_one(step.store, DueSalePoints) or DueSalePoints()
        changes = self.changes(step)
        touches_all = self.followed().keys() != step.followed.keys() or any(
            change.sale_points is None or change.event_type in (Supply, Approval)
            for change in changes
        )
        named = {name for change in changes for name in change.sale_points or ()}
        topic, partition = step.partition_id
        for name, key in self.all_sale_points() if touches_all or named else ():
            if (touches_all or name in named) and self.kafka.partition_of(topic, key) == partition:
                due.keys[name] = key
        return due

    def save(self, step: Step, due: DueSalePoints) -> None:
        """Stores what is left of the queue, and asks for another step for it."""
        if due.keys:
            step.store.put((), due)
        else:
            step.store.delete(DueSalePoints, ())
        step.busy = bool(due.keys)
