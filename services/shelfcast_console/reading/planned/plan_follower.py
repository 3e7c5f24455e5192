"""Keeps the planned orders: as published, or worked out here where the services publish none."""

from datetime import UTC, datetime, timedelta
from itertools import count

from shelfcast.contracts import parts
from shelfcast.engine.open_period.rolling_plan import rolling_plan, views_to_plan
from shelfcast.engine.open_period.sale_point_view import SalePointView
from shelfcast.runtime.kafka.kafka_client import KafkaClient
from shelfcast.runtime.kafka.records import PartitionId
from shelfcast.runtime.kafka.topic_follower import TopicFollower
from shelfcast.runtime.stages.catalog_replica import CatalogReplica
from shelfcast_console.reading.message_cache import MessageCache
from shelfcast_console.reading.planned.order_totals import PLANNED_ORDERS, OrderTotals
from shelfcast_console.reading.snapshot import Snapshot

MOST_SERIES = 5000  # of a depot whose plan is worked out here, while other requests wait

_PLANS_FOLLOW_FROM = (*CatalogReplica.TOPICS, "forecasts", "orders", "manifests", "nowcasts")
_CLOCK_SLACK = timedelta(days=3)  # for time zones, and for a close that comes early


class PlanFollower(TopicFollower):
    """Inside `caught_up`, call `prepare` for a depot, and then read `messages` or `totals`.

    With `plan_ahead` in force, the plans are those on the topic. Otherwise a depot's are worked
    out when they are first asked for, and kept until something that they follow from changes.
    """

    def __init__(self, kafka: KafkaClient) -> None:
        self.messages = MessageCache()
        super().__init__(kafka, [PLANNED_ORDERS], self.messages.add)
        self.totals = OrderTotals(self.messages)
        settings = kafka.settings
        self.are_published = settings.periods_planned > 0
        self.periods = settings.periods_planned or settings.usual_plan_ahead
        self._input_ends: dict[PartitionId, int] = {}
        self._has_plan: dict[str, bool] = {}  # by depot, as of those ends
        self._revisions = count(1)

    def prepare(self, snapshot: Snapshot, depot: str) -> bool:
        """Returns False if the depot has no plan: none is published, and it is too large."""
        if self.are_published:
            return True
        if depot not in self._has_plan:
            self._has_plan[depot] = self._work_out(snapshot, depot)
        return self._has_plan[depot]

    def _catch_up(self) -> None:
        if self.are_published:
            self._positions = self._positions or self._first_offsets_of_use()
            super()._catch_up()
        elif (ends := self._kafka.end_offsets(_PLANS_FOLLOW_FROM)) != self._input_ends:
            self._input_ends = ends
            self._has_plan = {}
            self.messages.forget(PLANNED_ORDERS)

    def _first_offsets_of_use(self) -> dict[PartitionId, int]:
        """Most of the topic is about periods that are over. The wall clock tells how much."""
        settings = self._kafka.settings
        if settings.clock != "wall":
            return {}
        calendar = settings.calendar
        first_planned_in = calendar.period(datetime.now(UTC).date()) - self.periods - 1
        since = calendar.begins(first_planned_in, UTC) - _CLOCK_SLACK
        partition_ids = self._kafka.partition_ids([PLANNED_ORDERS])
        return self._kafka.offsets_at(partition_ids, int(since.timestamp() * 1000))

    def _work_out(self, snapshot: Snapshot, depot: str) -> bool:
        forecaster = snapshot.forecaster
        store_of = snapshot.state_reader.stores_for_a_step()
        views: list[SalePointView] = []
        series = 0
        for name in sorted(snapshot.active_sale_points):
            for view in views_to_plan(forecaster, store_of, depot, [name]):
                views.append(view)
                series += len(view.state.shelf.skus)
            if series > MOST_SERIES:
                return False
        orders = store_of("dispatcher", depot)
        revision = next(self._revisions)
        for order, reasons in rolling_plan(forecaster, orders, depot, views, self.periods):
            message = order.message(reasons, snapshot.calendar)
            message.revision = revision
            for part in parts.split(message):
                self.messages.add(PLANNED_ORDERS, part)
        return True
