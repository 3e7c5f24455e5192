"""Reads the services' state from outside the stage that owns it. It never writes."""

from shelfcast.contracts import topics
from shelfcast.contracts.messages import Notice
from shelfcast.engine.forecasts.forecast_state import ForecastState
from shelfcast.engine.forecasts.journal import Journal
from shelfcast.engine.observations.open_periods import OpenPeriods
from shelfcast.engine.planner_exceptions import PlannerExceptions
from shelfcast.engine.store import StoreOf, get_one
from shelfcast.engine.watermarks import Watermarks
from shelfcast.errors import ShelfcastError
from shelfcast.runtime.kafka.kafka_client import KafkaClient
from shelfcast.runtime.kafka.reader import PartitionReader
from shelfcast.runtime.kafka.records import PartitionId
from shelfcast.runtime.redis.redis_client import RedisClient
from shelfcast.runtime.redis.store import ReaderStore
from shelfcast.runtime.snapshots.snapshot_log import SnapshotLog
from shelfcast.runtime.stages.catalog_replica import CatalogReplica


class StateReader:
    """Answers questions from the state that the stages have committed to Redis.

    The plan gate, the console and commands use it. It takes no lease and keeps nothing, so each
    answer is as of its call, and two answers may have a commit between them.
    """

    def __init__(self, kafka: KafkaClient, redis_client: RedisClient) -> None:
        self.kafka = kafka
        self.redis_client = redis_client

    def catalog_replica(self) -> CatalogReplica:
        """The catalog and the models as they are now."""
        replica = CatalogReplica(self.kafka.settings)
        ends = self.kafka.end_offsets(CatalogReplica.TOPICS)
        snapshot_log = SnapshotLog(self.kafka)
        starts = replica.load(snapshot_log, snapshot_log.latest(), CatalogReplica.TOPICS)
        with PartitionReader(self.kafka, dict.fromkeys(ends, 0) | starts) as reader:
            for partition_id, _, value in reader.read_to(ends):
                replica.receive(partition_id.topic, value)
        return replica

    def journal(self, sale_point: str) -> Journal | None:
        return get_one(self.store("forecaster", sale_point), Journal, sale_point)

    def forecast_state(self, sale_point: str) -> tuple[ForecastState, int]:
        """What the forecaster knows of a sale point, and the last period that it has ended."""
        store = self.store("forecaster", sale_point)
        journal = get_one(store, Journal, sale_point)
        state = get_one(store, ForecastState, sale_point)
        if journal is None or state is None:
            raise ShelfcastError(f"sale point {sale_point!r} has not ended any period yet.")
        return state, max(journal.entries)

    def has_counted(self, sku: str) -> bool:
        """Whether the ledger has met this SKU in any event."""
        return any(sku in store.sku_dictionary.skus for store in self.stores(topics.COUNTING_STAGE))

    def last_ended(self, sale_point: str | None) -> int | None:
        """The last period that the sale point has ended, or without one, that all have ended."""
        if sale_point is None:
            watermarks = get_one(self.store("totals"), Watermarks) or Watermarks()
            return min(watermarks.ended.values(), default=None)
        periods = get_one(self.store(topics.COUNTING_STAGE, sale_point), OpenPeriods, sale_point)
        return periods.ended if periods else None

    def exceptions(self) -> list[Notice]:
        """Open ones first, and the most costly first among them."""
        exceptions = get_one(self.store("cases"), PlannerExceptions) or PlannerExceptions()
        ended = (get_one(self.store("totals"), Watermarks) or Watermarks()).ended
        return sorted(
            exceptions.current(ended, self.kafka.settings.calendar),
            key=lambda notice: (notice.status != "open", -notice.cost, notice.id),
        )

    def store(self, stage: str, key: str = "") -> ReaderStore:
        """A stage's state for the partition that holds `key`: a sale point, or a depot."""
        (topic,) = topics.STAGES[stage]
        partition_id = PartitionId(topic, self.kafka.partition_of(topic, key))
        return ReaderStore(self.redis_client, self.redis_client.tag(stage, partition_id))

    def stores_for_a_step(self) -> StoreOf:
        """Like `store`, but each partition is opened once, and each of its values read once."""
        opened: dict[tuple[str, int], ReaderStore] = {}

        def store_of(stage: str, key: str) -> ReaderStore:
            place = stage, self.kafka.partition_of(topics.STAGES[stage][0], key)
            if place not in opened:
                opened[place] = self.store(stage, key)
            return opened[place]

        return store_of

    def stores(self, stage: str) -> list[ReaderStore]:
        """A stage's state for each of its partitions."""
        partition_ids = self.kafka.partition_ids(topics.STAGES[stage])
        return [
            ReaderStore(self.redis_client, self.redis_client.tag(stage, partition_id))
            for partition_id in partition_ids
        ]
