"""What one request sees."""

from dataclasses import dataclass
from datetime import date
from functools import cached_property
from statistics import median_high

from shelfcast.contracts.periods import Calendar
from shelfcast.engine.catalog import Catalog
from shelfcast.engine.store import one
from shelfcast.engine.training.model_registry import ModelRegistry
from shelfcast.engine.watermarks import Watermarks
from shelfcast.history.archive import Archive
from shelfcast.runtime.stages.state_reader import StateReader
from shelfcast_console.reading.message_cache import MessageCache

_STOPPED_AFTER = 7  # periods behind the others


@dataclass
class Snapshot:
    catalog: Catalog
    models: ModelRegistry
    mirror: MessageCache
    state_reader: StateReader
    archive: Archive

    @property
    def calendar(self) -> Calendar:
        return self.catalog.calendar

    @cached_property
    def ended(self) -> dict[str, int]:
        """The last period that each sale point has ended."""
        return (one(self.state_reader.store("totals"), Watermarks) or Watermarks()).ended

    @cached_property
    def coming(self) -> int:
        """The next period for most of the network. One till with a wrong date does not move it."""
        if self.ended:
            return median_high(self.ended.values()) + 1
        last = self.archive.index.last
        return self.calendar.period(date.today()) if last is None else last + 1

    @cached_property
    def active(self) -> dict[str, int]:
        """`ended`, without the sale points that have stopped reporting."""
        since = self.coming - 1 - _STOPPED_AFTER
        return {name: period for name, period in self.ended.items() if period >= since}

    @cached_property
    def totalled(self) -> date:
        """The latest period whose forecast for the network has every active sale point in it."""
        return self.calendar.start(min(self.active.values(), default=self.coming - 1) + 1)
