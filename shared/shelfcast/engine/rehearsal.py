"""The services' work in one process, with no servers: the same steps, over a store in memory."""

from collections.abc import Iterable, Sequence

from shelfcast.contracts.events import Event, Supply, Terms
from shelfcast.contracts.launches import Launch
from shelfcast.contracts.messages import Notice
from shelfcast.engine.catalog import Catalog, Change
from shelfcast.engine.dispatcher import Dispatcher
from shelfcast.engine.forecaster import Forecaster
from shelfcast.engine.lessons import Syllabus, is_refit_due, sample
from shelfcast.engine.models import Models, pack
from shelfcast.engine.observation import Observation
from shelfcast.engine.orders import Order
from shelfcast.engine.outlook import Projection
from shelfcast.engine.report import Report
from shelfcast.engine.store import MemoryStore
from shelfcast.engine.terms import TERMS, check_policy
from shelfcast.engine.timeline import Timeline
from shelfcast.settings import Settings


class Rehearsal:
    """Takes reports period by period, in order."""

    def __init__(self, settings: Settings) -> None:
        check_policy(settings.policy)
        self.settings = settings
        self.catalog, self.models, self.store = Catalog(settings), Models(settings), MemoryStore()
        self.timeline = Timeline(Forecaster(self.catalog, self.models), self.store)
        self._past: dict[int, list[Observation]] = {}
        self._sizes: dict[str, int] = {}
        self._syllabus = Syllabus(self.catalog, ())
        self._first_forecast: int | None = None
        self.notices: list[Notice] = []
        self._terms_changed = False
        self._changes: list[Change] = []

    def announce(self, events: Iterable[Event | Launch]) -> None:
        for event in (events := list(events)):
            if isinstance(event, Terms):
                check_policy(event.policy)
        changes = list(filter(None, map(self.catalog.apply, events)))
        if any(map(self._syllabus.is_outdated_by, changes)):
            self._syllabus = Syllabus(self.catalog, ())
        self._changes += changes
        self._terms_changed |= any(c.kind in (*TERMS, Supply) for c in changes)

    def report(self, reports: Sequence[Report]) -> None:
        """Takes the reports of one period."""
        period = reports[0].period
        self._past[period] = observations = [report.observation(self.catalog) for report in reports]
        for seen in observations:
            self._sizes[seen.sale_point] = max(self._sizes.get(seen.sale_point, 0), len(seen.skus))
        if not reports[0].history:
            self._first_forecast = self._first_forecast or period + 1
            if is_refit_due(self.settings, period + 1, self._first_forecast):
                self._refit(period + 1)
        self.timeline.reconsider(self._changes)
        self._changes = []
        self.timeline.record(observations)
        if reports[0].history:
            self.settle()

    def settle(self) -> tuple[list[Projection], list[Order]]:
        """The forecasts and orders that follow from what came since the last call."""
        dispatcher, projections = Dispatcher(self.catalog, self.store), []
        if self._changes:
            self.timeline.reconsider(self._changes)
            self._changes = []
        if self._terms_changed:
            dispatcher.reconsider(terms_changed=True)
            self._terms_changed = False
        outlooks = []
        while self.timeline.agenda.due:
            findings = self.timeline.advance()
            projections += [projection for projection, _ in findings.projections.values()]
            outlooks += findings.outlooks
            self.notices += findings.notices
        dispatcher.receive(outlooks)
        self.notices += dispatcher.dispatch.notices
        return projections, [order for order, _ in dispatcher.dispatch.orders]

    def _refit(self, period: int) -> None:
        if (chosen := sample(self._sizes)) != self._syllabus.sale_points:
            self._syllabus = Syllabus(self.catalog, chosen)
        for past, observations in self._past.items():
            if past > self._syllabus.through:
                self._syllabus.add(past, observations)
        model = self._syllabus.refit(self.models.at(period - 1))
        self.models.add(period, pack(model.parameters))
