"""The forecaster's work for some sale points, or for all, over a store in memory."""

from collections.abc import Sequence
from dataclasses import dataclass, field

from shelfcast.contracts.events import Event
from shelfcast.contracts.launches import Launch
from shelfcast.contracts.messages import LostSales, Notice
from shelfcast.engine.catalog import Catalog, InputChange
from shelfcast.engine.forecasts.forecaster import Forecaster
from shelfcast.engine.forecasts.published_forecast import PublishedForecast
from shelfcast.engine.forecasts.rolling_forecast import RollingForecast
from shelfcast.engine.forecasts.to_cover.delivery_demand import DeliveryDemand
from shelfcast.engine.observations.observation import Observation
from shelfcast.engine.store import MemoryStore
from shelfcast.engine.training.model_registry import ModelRegistry


@dataclass
class ForecasterOutput:
    """What a forecaster has made. Of each sale point's messages, a later one is the newer."""

    forecasts: list[PublishedForecast] = field(default_factory=list)
    totals: list[PublishedForecast] = field(default_factory=list)
    delivery_demands: list[DeliveryDemand] = field(default_factory=list)
    notices: list[Notice] = field(default_factory=list)
    lost_sales: list[LostSales] = field(default_factory=list)

    def extend(self, other: "ForecasterOutput") -> None:
        for name, messages in vars(self).items():
            messages.extend(getattr(other, name))


class LocalForecaster:
    """A `RollingForecast` with its models and its store, which works until nothing is due.

    The engine has one, and so has each process of a `ForecasterPool`, with a copy of the catalog.
    """

    def __init__(self, catalog: Catalog) -> None:
        self.catalog = catalog
        self.models = ModelRegistry(catalog.settings)
        self.store = MemoryStore()
        self.rolling_forecast = RollingForecast(Forecaster(catalog, self.models), self.store)

    def apply(self, events: Sequence[Event | Launch]) -> list[InputChange]:
        return list(filter(None, map(self.catalog.apply, events)))

    def add_model(self, period: int, packed: bytes) -> None:
        self.models.add(period, packed)

    def reconsider(self, changes: Sequence[InputChange]) -> None:
        self.rolling_forecast.reconsider(changes)

    def receive(self, observations: Sequence[Observation]) -> None:
        self.rolling_forecast.receive(observations)

    def catch_up(self) -> ForecasterOutput:
        """Learns and forecasts all that is due."""
        output = ForecasterOutput()
        while self.rolling_forecast.has_work:
            results = self.rolling_forecast.advance()
            output.forecasts += [forecast for forecast, _ in results.published_forecasts.values()]
            output.totals += results.published_totals.values()
            output.delivery_demands += results.delivery_demands
            output.notices += results.notices
            for accuracy, is_new in results.accuracies:
                if accuracy.lost.any() or not all(is_new):
                    output.lost_sales += accuracy.lost_sales(self.catalog.calendar)
        return output

    def stored(self) -> MemoryStore:
        return self.store
