"""Keeps a worker's own copy of the catalog up to date."""

from collections.abc import Iterable, Iterator
from contextlib import suppress

import msgspec
import structlog
from msgspec import Struct

from shelfcast.contracts import topics
from shelfcast.contracts.decoding import UNREADABLE, BadEvent, decode
from shelfcast.contracts.events import SalePoint
from shelfcast.contracts.launches import Launch
from shelfcast.contracts.messages import ModelRelease
from shelfcast.engine.catalog import Catalog, InputChange
from shelfcast.engine.catalog.launch_patterns import LaunchPattern
from shelfcast.engine.plan_validation import check_names
from shelfcast.engine.training.model_registry import ModelRegistry, SavedModels
from shelfcast.runtime.codec import Codec
from shelfcast.runtime.kafka.records import PartitionId
from shelfcast.runtime.snapshots.snapshot import Snapshot
from shelfcast.runtime.snapshots.snapshot_log import SnapshotLog
from shelfcast.runtime.stages.catalog_log import CatalogLog, SavedCatalogLog
from shelfcast.settings import Settings

_WITH_PAST_PLANS = f"{topics.CATALOG_LOG} with past plans"  # a snapshot's section


class SavedLaunches(Struct):
    """The means and patterns of the launches in force."""

    by_sku: dict[str, dict[str, float]]
    by_sale_point: dict[str, dict[str, float]]
    patterns: dict[str, LaunchPattern] = {}


class CatalogReplica:
    """The catalog and the models, as built in memory from the messages of `TOPICS`.

    Whoever needs them has a replica, has it `load` the latest snapshot, and hands it each topic's
    later messages in order. Replicas that have read as far hold the same. `models` and `launches`
    are public topics, so an unreadable message there is logged and skipped. The intake hands its
    replica the topic `sale-points` instead, without waiting for the gate.

    Without `keeps_past_plans`, it forgets the campaigns, drivers and estimates of periods that have
    been settled for a year. Only refits, studies and reports look further back.
    """

    TOPICS = (topics.CATALOG_LOG, "models", "launches")

    def __init__(self, settings: Settings, keeps_past_plans: bool = True) -> None:
        self.catalog = Catalog(settings)
        self.models = ModelRegistry(settings)
        self.catalog_log = CatalogLog(self.catalog, self.forget_before)
        self._keeps_past_plans = keeps_past_plans

    def receive(self, topic: str, value: bytes) -> list[InputChange]:
        """Takes in one message, and returns what it has changed."""
        if topic == topics.CATALOG_LOG:
            return self.catalog_log.read(value)
        if topic == "sale-points":
            with suppress(BadEvent):  # the gate makes the dead letter
                event = decode(topic, value)
                check_names(event)  # which is all that the gate asks of a sale point
                self.catalog.apply(event)
            return []
        try:
            if topic == "launches":
                change = self.catalog.apply(msgspec.json.decode(value, type=Launch))
                return [change] if change else []
            release = msgspec.json.decode(value, type=ModelRelease)
            period = self.models.receive(release)
        except UNREADABLE as error:
            structlog.get_logger().warning(f"ignored a message on `{topic}`: {error}")
            return []
        return [] if period is None else [InputChange(ModelRelease, None, period)]

    def forget_before(self, period: int) -> None:
        """Drops what only earlier periods need. They are settled, and no event can revise them."""
        self.catalog.forget_units_before(period)
        self.models.forget_before(period)
        if not self._keeps_past_plans:
            self.catalog.forget_plans_before(period - round(self.catalog.calendar.per_year))

    def load(
        self, snapshot_log: SnapshotLog, snapshot: Snapshot, followed: Iterable[str]
    ) -> dict[PartitionId, int]:
        """Fills a new replica with what these topics had given it. Returns where to read on."""
        positions = {}
        for topic in snapshot.positions.keys() & followed:
            wants_past = topic == topics.CATALOG_LOG and self._keeps_past_plans
            section = snapshot.sections.get(_WITH_PAST_PLANS if wants_past else topic)
            for page in snapshot_log.read(section):
                self._restore(topic, page)
            positions[PartitionId(topic, 0)] = snapshot.positions[topic]
        return positions

    def sections(self, topic: str, settled_before: int | None) -> Iterator[tuple[str, bytes]]:
        """What one topic has given it, as a snapshot's sections by name. This uses it up."""
        names = [_WITH_PAST_PLANS, topic] if topic == topics.CATALOG_LOG else [topic]
        for name in names:
            self._keeps_past_plans = name == _WITH_PAST_PLANS
            if settled_before is not None:
                self.forget_before(settled_before)
            yield name, Codec().encode(self._saved(topic))

    def _saved(self, topic: str) -> object:
        if topic == topics.CATALOG_LOG:
            return self.catalog_log.saved()
        if topic == "sale-points":
            return list(self.catalog.sale_points.values())
        if topic == "launches":
            inputs = self.catalog.planner_inputs
            return SavedLaunches(
                inputs.sku_launches, inputs.sale_point_launches, inputs.launch_patterns
            )
        return self.models.saved()

    def _restore(self, topic: str, page: bytes) -> None:
        if topic == topics.CATALOG_LOG:
            self.catalog_log.restore(Codec().decode(SavedCatalogLog, page))
        elif topic == "sale-points":
            for sale_point in Codec().decode(list[SalePoint], page):
                self.catalog.apply(sale_point)
        elif topic == "launches":
            launches = Codec().decode(SavedLaunches, page)
            self.catalog.planner_inputs.sku_launches = launches.by_sku
            self.catalog.planner_inputs.sale_point_launches = launches.by_sale_point
            self.catalog.planner_inputs.launch_patterns = launches.patterns
        else:
            self.models.restore(Codec().decode(SavedModels, page))
