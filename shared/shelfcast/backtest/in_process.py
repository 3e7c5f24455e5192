"""Does the services' work in one process: the same steps, over a store in memory."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import closing, contextmanager
from typing import NamedTuple

from shelfcast.assortment.past_demand import PastDemand
from shelfcast.backtest.forecasters.local import LocalForecaster
from shelfcast.backtest.forecasters.pool import ForecasterPool, share_out
from shelfcast.backtest.past_observations import PastObservations
from shelfcast.contracts.events import Event, Supply, Terms
from shelfcast.contracts.launches import Launch
from shelfcast.contracts.messages import LostSales, Notice, PurchaseOrder
from shelfcast.engine.catalog import Catalog, InputChange
from shelfcast.engine.forecasts.published_forecast import PublishedForecast
from shelfcast.engine.observations.observation import Observation, TotalRow
from shelfcast.engine.open_period.interim_demand import interim_demands, periods_needed
from shelfcast.engine.open_period.sale_point_view import OpenSales, look_ahead, view_of
from shelfcast.engine.orders.delivery_round import cut_off_now
from shelfcast.engine.orders.dispatcher import Dispatcher
from shelfcast.engine.orders.in_transit import StatedDelivery
from shelfcast.engine.orders.order import Order
from shelfcast.engine.orders.terms import TERMS, check_policy
from shelfcast.engine.purchasing.purchaser import Purchaser
from shelfcast.engine.store import MemoryStore
from shelfcast.engine.training.model_releases import pack
from shelfcast.engine.training.network_record import NetworkRecord
from shelfcast.engine.training.sample import draw_sample
from shelfcast.engine.training.training_set import TrainingSet, is_refit_due
from shelfcast.history.period_report import PeriodReport
from shelfcast.launch.schedule import STUDIED_INPUTS, LaunchSchedule
from shelfcast.settings import Settings


class EarlyDecisions(NamedTuple):
    """What `InProcessEngine.decide_at` makes in the middle of a period."""

    nowcasts: list[PublishedForecast]
    forecasts: list[PublishedForecast]  # of the periods after it
    totals: list[PublishedForecast]
    orders: list[Order]


class InProcessEngine:
    """The forecaster, the refitter and the dispatcher in one object that needs no servers.

    Backtests, `plan` and tests `announce` master data and plans, `report` period after period in
    order, and call `settle` for the forecasts and orders that follow. It runs the services' own
    engine code and refits and studies launches on their schedule, so it gives their numbers.
    """

    def __init__(self, settings: Settings) -> None:
        check_policy(settings.policy)
        self.settings = settings
        self.catalog = Catalog(settings)
        self._local = LocalForecaster(self.catalog)
        self._forecaster: LocalForecaster | ForecasterPool = self._local
        self.models = self._local.models
        self.store = self._local.store  # the dispatcher's too
        self.rolling_forecast = self._local.rolling_forecast
        self.notices: list[Notice] = []
        self.totals: dict[str, PublishedForecast] = {}  # each sale point's latest over the horizon
        self.lost_sales: list[LostSales] = []  # each message replaces any earlier one's period
        self.purchases: dict[str, PurchaseOrder] = {}  # each depot's latest
        self.launches: dict[str, Launch] = {}  # the latest that it has studied, by subject
        self._on_their_way: list[StatedDelivery] = []  # that the dispatcher has yet to take in
        self._observations = PastObservations()
        self._record = NetworkRecord()
        self._training_set = TrainingSet(self.catalog, ())
        self._studies = LaunchSchedule()
        self._first_forecast: int | None = None
        self._terms_changed = False
        self._changes: list[InputChange] = []  # that the forecasts have yet to take in

    @contextmanager
    def on_every_core(self, work: Mapping[str, int]) -> Iterator[None]:
        """Meanwhile other processes learn and forecast, if there is enough `work` to gain by that.

        `work` has about how many series-periods each sale point is to learn. Enter before the first
        report, and leave after `settle`. Until then `store` lacks the forecasts' states, so
        `decide_at` cannot be used, and `notices` come in no fixed order.
        """
        groups = share_out(work, self.settings)
        if len(groups) == 1 or self._observations or self.models.periods:
            yield
            return
        with closing(ForecasterPool(self._local)) as pool:
            pool.start(groups)
            self._forecaster = pool
            yield
            pool.hand_back()
            self._forecaster = self._local

    def announce(self, events: Iterable[Event | Launch]) -> None:
        """Takes master data and plans. If one names an unknown policy, it takes none."""
        events = list(events)
        for event in events:
            if isinstance(event, Terms):
                check_policy(event.policy)
        changes = self._forecaster.apply(events)
        if any(map(self._training_set.is_outdated_by, changes)):
            self._training_set = TrainingSet(self.catalog, ())
        if any(change.event_type in STUDIED_INPUTS for change in changes):
            self._studies.note_products(self.catalog, is_live=self._first_forecast is not None)
            named = {name for change in changes for name in change.sale_points or ()}
            joining = named if self._observations else set()
            self._studies.note_sale_points(self.catalog, changes, joining)
        self._changes += changes
        self._terms_changed |= any(c.event_type in (*TERMS, Supply) for c in changes)

    def expect(self, reports: Sequence[PeriodReport]) -> None:
        """Takes the reports' deliveries as on their way. They must be for periods still to come."""
        for report in reports:
            about = report.sale_point, report.period, max(self._observations, default=None)
            units = report.totals[TotalRow.DELIVERED]
            stated = StatedDelivery.of(self.catalog, *about, report.skus, units)
            if self.catalog.skus_that_keep and len(stated.skus):
                self._on_their_way.append(stated)

    def report(self, reports: Sequence[PeriodReport]) -> None:
        """Takes the reports of one period, and refits the model first if that is due."""
        period = reports[0].period
        is_history = all(report.history for report in reports)
        observations = self._observe(reports)
        if not is_history:
            if self._first_forecast is None:
                self._first_forecast = period + 1
            refits = is_refit_due(self.settings, period + 1, self._first_forecast)
            if refits:
                self._refit(period + 1)
                self._studies.note_products(self.catalog, is_live=True)
            self._studies.note_history(refits, has_grown=True)
        self._forecaster.reconsider(self._changes)
        self._changes = []
        self._forecaster.receive(observations)
        if is_history:
            self.settle()

    def revise(self, reports: Sequence[PeriodReport]) -> None:
        """Takes all the reports of an earlier period again, in place of those that it had."""
        period = reports[0].period
        observations = self._observe(reports)
        if period <= self._training_set.through:
            self._training_set = TrainingSet(self.catalog, ())
        self._forecaster.receive(observations)

    def settle(self) -> tuple[list[PublishedForecast], list[Order]]:
        """The forecasts and orders that follow from what came since the last call."""
        dispatcher = Dispatcher(self.catalog, self.store)
        if self._studies.due and self._first_forecast is not None:
            self._study_launches()
        if self._changes:
            self._forecaster.reconsider(self._changes)
            dispatcher.follow_planners(self._changes)
            self._changes = []
        if self._terms_changed:
            dispatcher.reconsider(terms_changed=True)
            self._terms_changed = False
        dispatcher.expect(self._on_their_way)
        self._on_their_way = []
        made = self._forecaster.catch_up()
        self.totals |= {total.sale_point: total for total in made.totals}
        self.notices += made.notices
        self.lost_sales += made.lost_sales
        purchaser = Purchaser(dispatcher)
        purchaser.receive(made.delivery_demands)
        for depot in dispatcher.known_depots():
            purchaser.decide(depot)
        self.purchases |= {purchase.depot: purchase for purchase in purchaser.decided}
        self.notices += dispatcher.result.notices
        return made.forecasts, [order for order, _ in dispatcher.result.orders]

    def decide_at(self, reports: Sequence[PeriodReport], second: int) -> EarlyDecisions:
        """Sees the reports' period only so far, and makes what otherwise follows from its end.

        The orders are final, as after a cut-off at that time.
        """
        calendar = self.catalog.calendar
        forecaster = self.rolling_forecast.forecaster
        ended = reports[0].period - 1
        views = []
        for report in reports:
            sales = OpenSales({report.period: report.so_far(calendar, second)})
            views.append(view_of(forecaster, self.store_of, report.sale_point, ended, sales))
        orders = {
            view.name: {ended + 2 + self.catalog.lead_time(view.name): False} for view in views
        }
        needed = (periods_needed(self.catalog, name, ended, own) for name, own in orders.items())
        _, horizon = look_ahead(forecaster, views, max(1 + self.settings.horizon, *needed))
        dispatcher = Dispatcher(self.catalog, self.store)
        dispatcher.receive(interim_demands(horizon, orders))
        decided = [order for order, _ in dispatcher.result.orders]
        for order in decided:
            if order.period in orders.get(order.sale_point, ()):
                cut_off_now(self.store, order.depot, order.period)

        depots = [self.catalog.sale_point(view.name).depot for view in views]
        today = [forecast for forecast, _ in horizon.published_forecasts(depots)]
        following = horizon.as_seen_after(ended + 1, self.settings.horizon)
        return EarlyDecisions(
            [forecast for forecast in today if forecast.period == ended + 1],
            [forecast for forecast, _ in following.published_forecasts(depots)],
            following.published_totals(depots),
            decided,
        )

    def store_of(self, stage: str, key: str) -> MemoryStore:
        """Here, all stages share one."""
        return self.store

    def _observe(self, reports: Sequence[PeriodReport]) -> list[Observation]:
        """One period's observations, which are also kept for the refits and the studies."""
        observations = [report.observation(self.catalog) for report in reports]
        self._observations.put(reports[0].period, observations)
        for observation in observations:
            self._record.note(observation, self.catalog.calendar)
        return observations

    def _study_launches(self) -> None:
        sizes = self._record.sizes
        past = PastDemand.of_observations(self._observations, self.catalog, sum(sizes.values()))
        studied = {each: self._studies.study(each, past, sizes) for each in self._studies.due}
        self._studies.due.clear()
        launches = {subject: launch for subject, launch in studied.items() if launch}
        self.launches |= launches
        self.announce(launches.values())

    def _refit(self, period: int) -> None:
        chosen = draw_sample(self._record, self.catalog.calendar, period)
        self._training_set = self._training_set.for_sample(chosen)
        for past in self._observations:
            if past > self._training_set.through:
                self._training_set.add(past, self._observations[past])
        model = self._training_set.refit(self.models.at(period - 1))
        self._forecaster.add_model(period, pack(model.parameters))
