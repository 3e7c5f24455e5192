"""Gives one request the catalog, the published messages, and how far the network has traded."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from datetime import date
from functools import cached_property
from statistics import median_high

from shelfcast.contracts.messages import Notice, Nowcast
from shelfcast.contracts.periods import Calendar
from shelfcast.engine.catalog import Catalog
from shelfcast.engine.forecasts.forecaster import Forecaster
from shelfcast.engine.open_period.nowcast_query import current_nowcasts
from shelfcast.engine.store import get_one
from shelfcast.engine.training.model_registry import ModelRegistry
from shelfcast.engine.watermarks import Watermarks
from shelfcast.history.archive import Archive
from shelfcast.runtime.stages.state_reader import StateReader
from shelfcast_console.reading.message_cache import MessageCache

_STOPPED_AFTER = 7  # periods behind the others


@dataclass
class Snapshot:
    """What one request reads from, inside a `Connections.snapshot` block.

    The catalog, the models and the messages hold still until the block ends. They are not copies,
    so a handler must neither change them nor use them afterwards. Redis does not hold still, but
    each property here reads it only once.
    """

    catalog: Catalog
    models: ModelRegistry
    messages: MessageCache
    state_reader: StateReader
    open_archive: Callable[[], Archive]

    @cached_property
    def archive(self) -> Archive:
        """It is opened only if a handler asks, so that sending a plan needs no history files."""
        return self.open_archive()

    @property
    def calendar(self) -> Calendar:
        return self.catalog.calendar

    @cached_property
    def forecaster(self) -> Forecaster:
        return Forecaster(self.catalog, self.models)

    @cached_property
    def exceptions(self) -> list[Notice]:
        return self.state_reader.exceptions()

    @cached_property
    def last_ended(self) -> dict[str, int]:
        """The last period that each sale point has ended."""
        watermarks = get_one(self.state_reader.store("totals"), Watermarks) or Watermarks()
        return watermarks.ended

    @cached_property
    def next_period(self) -> int:
        """The next period for most of the network. One till with a wrong date does not move it."""
        if self.last_ended:
            return median_high(self.last_ended.values()) + 1
        last = self.archive.index.last
        return self.calendar.period(date.today()) if last is None else last + 1

    @cached_property
    def active_sale_points(self) -> dict[str, int]:
        """`last_ended`, without the sale points that have stopped reporting."""
        since = self.next_period - 1 - _STOPPED_AFTER
        return {name: period for name, period in self.last_ended.items() if period >= since}

    @cached_property
    def network_forecast_date(self) -> date:
        """The latest period whose forecast for the network has every active sale point in it."""
        ended_by_all = min(self.active_sale_points.values(), default=self.next_period - 1)
        return self.calendar.start(ended_by_all + 1)

    def forecast_date(self, sale_point: str) -> date:
        """A sale point's next period. One that has ended none goes by the network, as `*` does."""
        if sale_point in self.last_ended:
            return self.calendar.start(self.last_ended[sale_point] + 1)
        return self.network_forecast_date

    def nowcasts(self, sale_points: Iterable[str]) -> dict[str, Nowcast]:
        """Worked out now, for those that have sold something in an open period."""
        return current_nowcasts(self.forecaster, self.state_reader.stores_for_a_step(), sale_points)
