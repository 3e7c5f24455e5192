"""Results do not depend on when, or in what company, observations arrive."""

from dataclasses import replace
from datetime import UTC, datetime

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from kit import START, EngineBench, day
from shelfcast.contracts.events import Product, SalePoint
from shelfcast.contracts.messages import ModelRelease
from shelfcast.engine.catalog import Catalog, InputChange
from shelfcast.engine.forecasts.forecast_state import ForecastState
from shelfcast.engine.forecasts.forecaster import Forecaster
from shelfcast.engine.forecasts.rolling_forecast import RollingForecast
from shelfcast.engine.observations.observation import Observation
from shelfcast.engine.store import MemoryStore
from shelfcast.engine.training.model_registry import ModelRegistry
from shelfcast.engine.training.model_releases import pack, release_messages
from shelfcast.errors import ShelfcastError
from shelfcast.settings import Settings
from shelfcast.simulator import SimulatedNetwork

NETWORK = SimulatedNetwork(3, 4)
DAYS = 24
WINDOW = 5
# With these, an order looks several periods ahead.
LOOKING_AHEAD = (
    Product(sku=NETWORK.skus[0], family="bread", price=3, shelf_life=3),
    SalePoint(sale_point=NETWORK.sale_points[1], lead_time=1),
)


@pytest.fixture(scope="module")
def fitted():
    bench = EngineBench(*NETWORK.master_data(), model="combined", refit_every=999)
    for period in range(START - 120, START):
        bench.engine.announce(NETWORK.plans(period))
        bench.report(*(replace(r, history=period < START - 1) for r in NETWORK.reports(period)))
    model = bench.engine.models.at(START)
    assert model.parameters
    return pack(model.parameters)


class Run:
    """A rolling forecast that takes plans and reports in any order, and keeps its last demands."""

    def __init__(self, parameters, model="combined", store=None, master_data=()):
        chosen = Settings(model=model, correction_window=WINDOW, clock="events")
        self.catalog = Catalog(chosen)
        for event in master_data:
            self.catalog.apply(event)
        self.models = ModelRegistry(chosen)
        self.demands = {}
        if parameters:
            self.models.add(START + 3, parameters)
        self.store = store or MemoryStore()
        self.rolling_forecast = RollingForecast(Forecaster(self.catalog, self.models), self.store)

    def plan(self, offsets):
        events = [event for offset in offsets for event in NETWORK.plans(START + offset)]
        self.rolling_forecast.reconsider(list(filter(None, map(self.catalog.apply, events))))

    def take(self, reports):
        self.rolling_forecast.receive([report.observation(self.catalog) for report in reports])
        while self.rolling_forecast.has_work:
            results = self.rolling_forecast.advance()
            for demand in results.delivery_demands:
                outlook = demand.outlook.means.tolist() if demand.outlook else None
                self.demands[demand.sale_point, demand.period] = demand.rows.tolist(), outlook


def on_time(parameters, master_data=()):
    run = Run(parameters, master_data=master_data)
    run.plan(range(DAYS + 1))
    for offset in range(DAYS):
        run.take(NETWORK.reports(START + offset))
    return run


@settings(max_examples=6)
@given(st.integers(0, 10**6))
def test_any_lateness_within_the_window_ends_as_if_on_time(fitted, seed):
    random = np.random.default_rng(seed)
    run = Run(fitted)
    arrivals = []
    for offset in range(DAYS):
        arrivals.append(
            (offset + random.uniform(-1, WINDOW - 1), "plan", [offset + 1] + [0] * (offset == 0))
        )
        for report in NETWORK.reports(START + offset):
            delay = random.uniform(0, WINDOW) * (random.random() < 0.3)
            if delay and random.random() < 0.5:
                arrivals.append(
                    (offset - 0.01, "take", [replace(report, totals=report.totals // 2)])
                )
            arrivals.append((offset + delay, "take", [report]))
    for _, verb, argument in sorted(arrivals, key=lambda arrival: arrival[0]):
        getattr(run, verb)(argument)
    run.take([])
    assert run.demands == on_time(fitted).demands


def test_plans_on_the_eve_of_their_period_end_as_if_known_all_along(fitted):
    run = Run(fitted, master_data=LOOKING_AHEAD)
    for offset in range(DAYS):
        run.plan([offset])
        run.take(NETWORK.reports(START + offset))
    run.plan([DAYS])
    run.take([])
    assert run.demands == on_time(fitted, LOOKING_AHEAD).demands


def test_a_new_model_leaves_alone_the_orders_from_before_its_period():
    run = on_time(None, LOOKING_AHEAD)
    run.demands.clear()
    run.rolling_forecast.reconsider([InputChange(ModelRelease, None, START + DAYS - 1)])
    run.take([])
    periods = [period for name, period in run.demands if name == NETWORK.sale_points[0]]
    assert periods == [START + DAYS - 1, START + DAYS]


def test_everything_at_once_ends_as_if_period_by_period(fitted):
    run = Run(fitted)
    run.plan(range(DAYS + 1))
    run.take([report for offset in range(DAYS) for report in NETWORK.reports(START + offset)])
    assert run.demands == on_time(fitted).demands


def test_state_stops_growing_once_the_window_is_full():
    run = Run(None, "median")
    most = 0
    for offset in range(10 * WINDOW):
        run.take(NETWORK.reports(START + offset)[:1])
        kinds = [kind for kind, _ in run.store.values]
        assert kinds.count(ForecastState) <= 3
        most = max(most, kinds.count(Observation))
    assert most <= 2 * WINDOW + 2


def test_another_model_learns_from_the_journal_and_leaves_the_past_alone():
    before = on_time(None)
    run = Run(None, "median", before.store)
    run.rolling_forecast.follow_model_setting()
    run.take([])
    assert {period for _, period in run.demands} == {START + DAYS}
    name = NETWORK.sale_points[0]
    ours, theirs = (np.sum(r.demands[name, START + DAYS][0][0]) for r in (run, before))
    assert ours == pytest.approx(theirs, rel=0.5)


def test_a_model_survives_its_messages_and_a_newer_format_is_refused(fitted):
    models = Run(fitted).models
    copy = Run(None).models
    parts = release_messages(models.at(START + 3), 1, day(3), datetime.now(UTC), kept=False)
    assert [copy.receive(part) for part in parts][-1] == START + 3
    assert pack(copy.at(START + 9).parameters) == fitted
    assert not copy.at(START + 2).parameters
    parts[0].format += 1
    with pytest.raises(ShelfcastError, match="Upgrade"):
        copy.receive(parts[0])
