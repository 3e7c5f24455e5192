"""Keeps a worker's own copy of the catalog up to date."""

import msgspec
import structlog

from shelfcast.contracts import topics
from shelfcast.contracts.decoding import UNREADABLE
from shelfcast.contracts.launches import Launch
from shelfcast.contracts.messages import ModelRelease
from shelfcast.engine.catalog import Catalog, InputChange
from shelfcast.engine.training.model_registry import ModelRegistry
from shelfcast.runtime import metrics
from shelfcast.runtime.stages.catalog_log import CatalogLog
from shelfcast.settings import Settings


class CatalogReplica:
    """The catalog and the models, as built in memory from the messages of `TOPICS`.

    Whoever needs them has a replica, and hands it each topic's messages in order. Replicas that
    have read as far hold the same. `models` and `launches` are public topics, so an unreadable
    message there is logged and skipped.
    """

    TOPICS = (topics.CATALOG_LOG, "models", "launches")

    def __init__(self, settings: Settings) -> None:
        self.catalog = Catalog(settings)
        self.models = ModelRegistry(settings)
        self.catalog_log = CatalogLog(self.catalog)

    def receive(self, topic: str, value: bytes) -> list[InputChange]:
        """Takes in one message, and returns what it has changed."""
        if topic == topics.CATALOG_LOG:
            return self.catalog_log.read(value)
        try:
            if topic == "launches":
                change = self.catalog.apply(msgspec.json.decode(value, type=Launch))
                return [change] if change else []
            release = msgspec.json.decode(value, type=ModelRelease)
            period = self.models.receive(release)
        except UNREADABLE as error:
            structlog.get_logger().warning(f"ignored a message on `{topic}`: {error}")
            return []
        metrics.MODEL_VERSION.set(self.models.version)
        metrics.MODEL_TIME.set(release.published.timestamp())
        return [] if period is None else [InputChange(ModelRelease, None, period)]
