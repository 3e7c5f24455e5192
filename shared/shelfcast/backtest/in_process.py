"""The services' work in one process, with no servers: the same steps, over a store in memory."""

from collections.abc import Iterable, Sequence

from shelfcast.contracts.events import Event, Supply, Terms
from shelfcast.contracts.launches import Launch
from shelfcast.contracts.messages import Notice
from shelfcast.engine.catalog import Catalog, InputChange
from shelfcast.engine.forecasts.forecaster import Forecaster
from shelfcast.engine.forecasts.published_forecast import PublishedForecast
from shelfcast.engine.forecasts.rolling_forecast import RollingForecast
from shelfcast.engine.observations.observation import Observation
from shelfcast.engine.orders.dispatcher import Dispatcher
from shelfcast.engine.orders.order import Order
from shelfcast.engine.orders.terms import TERMS, check_policy
from shelfcast.engine.store import MemoryStore
from shelfcast.engine.training.model_registry import ModelRegistry
from shelfcast.engine.training.model_releases import pack
from shelfcast.engine.training.training_set import TrainingSet, is_refit_due, sample
from shelfcast.history.period_report import PeriodReport
from shelfcast.settings import Settings


class InProcessEngine:
    """Takes reports period by period, in order."""

    def __init__(self, settings: Settings) -> None:
        check_policy(settings.policy)
        self.settings = settings
        self.catalog, self.models, self.store = (
            Catalog(settings),
            ModelRegistry(settings),
            MemoryStore(),
        )
        self.rolling_forecast = RollingForecast(Forecaster(self.catalog, self.models), self.store)
        self._past: dict[int, list[Observation]] = {}
        self._sizes: dict[str, int] = {}
        self._training_set = TrainingSet(self.catalog, ())
        self._first_forecast: int | None = None
        self.notices: list[Notice] = []
        self._terms_changed = False
        self._changes: list[InputChange] = []

    def announce(self, events: Iterable[Event | Launch]) -> None:
        for event in (events := list(events)):
            if isinstance(event, Terms):
                check_policy(event.policy)
        changes = list(filter(None, map(self.catalog.apply, events)))
        if any(map(self._training_set.is_outdated_by, changes)):
            self._training_set = TrainingSet(self.catalog, ())
        self._changes += changes
        self._terms_changed |= any(c.kind in (*TERMS, Supply) for c in changes)

    def report(self, reports: Sequence[PeriodReport]) -> None:
        """Takes the reports of one period."""
        period = reports[0].period
        self._past[period] = observations = [report.observation(self.catalog) for report in reports]
        for seen in observations:
            self._sizes[seen.sale_point] = max(self._sizes.get(seen.sale_point, 0), len(seen.skus))
        if not reports[0].history:
            self._first_forecast = self._first_forecast or period + 1
            if is_refit_due(self.settings, period + 1, self._first_forecast):
                self._refit(period + 1)
        self.rolling_forecast.reconsider(self._changes)
        self._changes = []
        self.rolling_forecast.receive(observations)
        if reports[0].history:
            self.settle()

    def settle(self) -> tuple[list[PublishedForecast], list[Order]]:
        """The forecasts and orders that follow from what came since the last call."""
        dispatcher, published_forecasts = Dispatcher(self.catalog, self.store), []
        if self._changes:
            self.rolling_forecast.reconsider(self._changes)
            self._changes = []
        if self._terms_changed:
            dispatcher.reconsider(terms_changed=True)
            self._terms_changed = False
        delivery_demands = []
        while self.rolling_forecast.has_work:
            findings = self.rolling_forecast.advance()
            published_forecasts += [
                projection for projection, _ in findings.published_forecasts.values()
            ]
            delivery_demands += findings.delivery_demands
            self.notices += findings.notices
        dispatcher.receive(delivery_demands)
        self.notices += dispatcher.result.notices
        return published_forecasts, [order for order, _ in dispatcher.result.orders]

    def _refit(self, period: int) -> None:
        if (chosen := sample(self._sizes)) != self._training_set.sale_points:
            self._training_set = TrainingSet(self.catalog, chosen)
        for past, observations in self._past.items():
            if past > self._training_set.through:
                self._training_set.add(past, observations)
        model = self._training_set.refit(self.models.at(period - 1))
        self.models.add(period, pack(model.parameters))
