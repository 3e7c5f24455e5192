"""The engine on one core with the default model, beside its peers. Also times its parts."""

import time
import warnings
from collections.abc import Callable, Iterator
from dataclasses import replace
from datetime import date
from statistics import median

import msgspec
import numpy as np

from benchmarks.peers.forecasting_libraries import AutoEtsPeer, MlforecastPeer
from benchmarks.table import Row
from shelfcast.backtest.closed_loop import ClosedLoopShelves
from shelfcast.backtest.in_process import InProcessEngine
from shelfcast.engine.forecasts.forecast_state import ForecastState
from shelfcast.engine.forecasts.to_cover.delivery_demand import DeliveryDemand, periods_to_forecast
from shelfcast.engine.forecasts.to_cover.demand_to_cover import demand_to_cover
from shelfcast.engine.orders.dispatcher import Dispatcher
from shelfcast.engine.orders.order import Order
from shelfcast.engine.orders.order_quantities import OrderQuantities
from shelfcast.engine.store import get_existing
from shelfcast.history.period_report import PeriodReport
from shelfcast.settings import Settings
from shelfcast.simulator import SimulatedNetwork

NETWORK = SimulatedNetwork(sale_points=50, skus=200)
SERIES = len(NETWORK.sale_points) * len(NETWORK.skus)
FIRST = date(2026, 3, 2).toordinal()
WARM_UP_DAYS = 84
TIMED_DAYS = 14
AUTOETS_SERIES = 200
LONG_HORIZON = 14
LEAD_TIME = 3
SHELF_LIFE = 5

_Peers = dict[str, MlforecastPeer | AutoEtsPeer]


def rows() -> Iterator[Row]:
    with warnings.catch_warnings(action="ignore"):
        return iter([*_next_day_rows(), _long_horizon_row(), *_keeping_rows()])


def _next_day_rows() -> Iterator[Row]:
    engine = _warm_engine(horizon=1)
    peers: _Peers = {
        "mlforecast": MlforecastPeer(NETWORK, FIRST, WARM_UP_DAYS, horizon=1),
        "AutoETS": AutoEtsPeer(NETWORK, FIRST, AUTOETS_SERIES),
    }
    rates = _series_per_second(engine, peers)
    yield _row_beside("Engine: learn, forecast and order", rates, "mlforecast", at_least=10)
    yield _row_beside("The same", rates, "AutoETS", at_least=75)
    engine_steps = _time_allocation(engine) * rates["ours"] / SERIES
    work = "Sharing one SKU over 10,000 sale points"
    yield Row(work, "", "an engine step over as many series", engine_steps, at_most=3)


def _long_horizon_row() -> Row:
    peer = MlforecastPeer(NETWORK, FIRST, WARM_UP_DAYS, LONG_HORIZON)
    rates = _series_per_second(_warm_engine(LONG_HORIZON), {"mlforecast": peer})
    work = f"Engine: learn, forecast {LONG_HORIZON} days with totals, and order"
    return _row_beside(work, rates, "mlforecast", at_least=6)


def _keeping_rows() -> Iterator[Row]:
    """Goods that keep, in a closed loop. Their steps take turns with those of goods that do not."""
    plain = _warm_engine(horizon=1)
    engine = _warm_engine(horizon=1, keeps=True)
    shelves = ClosedLoopShelves(engine.catalog)
    plain_steps, whole_steps, orderings = [], [], []
    for period in range(FIRST, FIRST + TIMED_DAYS):
        plain_steps.append(_time_engine(plain, period))
        keys = [(engine.catalog.sale_point(n).depot, period, n) for n in NETWORK.sale_points]
        reports = list(map(shelves.serve, NETWORK.reports(period), engine.store.get(Order, keys)))
        whole_steps.append(_time_engine(engine, period, reports))
        orderings.append(_time_ordering(engine, period))
    step = median(plain_steps)
    beside = "an engine step for goods that last a day"
    work = f"Ordering with a lead time of {LEAD_TIME} and a shelf life of {SHELF_LIFE}"
    for name, seconds, at_most in (
        (work, median(orderings), 2),
        ("The same, with learning and the forecasts that it needs", median(whole_steps), None),
    ):
        yield Row(
            name, f"{SERIES / seconds:,.0f} series/s", beside, seconds / step, at_most=at_most
        )


def _time_ordering(engine: InProcessEngine, ended: int) -> float:
    """Seconds for all that lies between the forecasts and the stored orders."""
    catalog = engine.catalog
    names = NETWORK.sale_points
    states = get_existing(engine.store, ForecastState, [(name,) for name in names])
    periods = periods_to_forecast(catalog, names[0], ended)
    _, horizon = engine.rolling_forecast.forecaster.look_ahead(states, ended, periods)
    depots = [catalog.sale_point(name).depot for name in names]
    dispatcher = Dispatcher(catalog, engine.store)
    seconds = _seconds(lambda: dispatcher.receive(demand_to_cover(horizon, depots)))
    assert sum(np.count_nonzero(o.quantity) for o, _ in dispatcher.result.orders) > SERIES / 2
    return seconds


def _row_beside(work: str, rates: dict[str, float], peer: str, at_least: float) -> Row:
    ours = rates["ours"]
    beside = f"{peer}: {rates[peer]:,.0f}"
    return Row(work, f"{ours:,.0f} series/s", beside, ours / rates[peer], at_least=at_least)


def _warm_engine(horizon: int, keeps: bool = False) -> InProcessEngine:
    """An engine that has learned the days before FIRST, and fitted its model on them."""
    chosen = {"horizon": horizon, "lead_time": LEAD_TIME * keeps}
    engine = InProcessEngine(Settings(clock="events", refit_every=10_000, **chosen))
    engine.announce(NETWORK.master_data())
    if keeps:
        terms = {"shelf_life": SHELF_LIFE, "margin": 1, "holding_cost": 0.02, "return_cost": 0.6}
        products = list(engine.catalog.products.values())
        engine.announce(msgspec.structs.replace(product, **terms) for product in products)
    for period in range(FIRST - WARM_UP_DAYS, FIRST + TIMED_DAYS + LONG_HORIZON):
        engine.announce(NETWORK.plans(period))
    for period in range(FIRST - WARM_UP_DAYS, FIRST):
        is_history = period < FIRST - 1
        engine.report([replace(report, history=is_history) for report in NETWORK.reports(period)])
    engine.settle()
    assert engine.models.at(FIRST).parameters, "the model was not fitted"
    return engine


def _series_per_second(engine: InProcessEngine, peers: _Peers) -> dict[str, float]:
    """All take each period in turn, so that a change in the machine's pace hits all alike."""
    rates: dict[str, list[float]] = {name: [] for name in ("ours", *peers)}
    for period in range(FIRST, FIRST + TIMED_DAYS):
        rates["ours"].append(SERIES / _time_engine(engine, period))
        for name, peer in peers.items():
            rates[name].append(peer.series / _seconds(peer.prepare_step(period)))
    return {name: median(by_period) for name, by_period in rates.items()}


def _time_engine(
    engine: InProcessEngine, period: int, reports: list[PeriodReport] | None = None
) -> float:
    """Seconds to learn a period, forecast the horizon and place the next orders."""
    reports = reports or NETWORK.reports(period)
    orders: list[Order] = []

    def step() -> None:
        engine.report(reports)
        _, placed = engine.settle()
        orders.extend(placed)

    seconds = _seconds(step)
    delivery = period + 1 + engine.settings.lead_time
    assert sum(len(order.skus) for order in orders if order.period == delivery) == SERIES
    return seconds


def _time_allocation(engine: InProcessEngine) -> float:
    """Each of the engine's series stands in for a sale point of one SKU."""
    period = FIRST + TIMED_DAYS
    catalog = engine.catalog
    keys = [(catalog.sale_point(name).depot, period, name) for name in NETWORK.sale_points]
    figures = np.hstack(
        [demand.rows for demand in get_existing(engine.store, DeliveryDemand, keys)]
    )
    series = figures.shape[1]
    skus = np.array(["daily"], object)
    delivery_demands = [
        DeliveryDemand(str(n), "main", period, period - 1, skus, figures[:, [n]])
        for n in range(series)
    ]
    quantities = OrderQuantities(catalog, delivery_demands, in_transit=None)
    quantities.apply_policies(lambda *_: 0.8)
    timings = []
    # From half of what is wanted to half as much again.
    for supply in np.linspace(0.5, 1.5, 6) * quantities.quantity.sum() // 1:
        timings.append(_seconds(quantities.allocate_supply, {"daily": supply}))
        assert quantities.quantity.sum() == supply
    return median(timings)


def _seconds(action: Callable[..., object], *arguments: object) -> float:
    """Processor time, which other work on the machine disturbs least."""
    began = time.process_time()
    action(*arguments)
    return time.process_time() - began
