"""The engine on one core with the default model, beside its peers. Also times allocation."""

import time
import warnings
from collections.abc import Callable, Iterator
from dataclasses import replace
from datetime import date
from statistics import median

import numpy as np

from benchmarks.peers.forecasting_libraries import AutoEtsPeer, MlforecastPeer
from benchmarks.table import Row
from shelfcast.backtest.in_process import InProcessEngine
from shelfcast.engine.forecasts.delivery_demand import DeliveryDemand
from shelfcast.engine.orders.order import Order
from shelfcast.engine.orders.order_quantities import OrderQuantities
from shelfcast.engine.store import get_existing
from shelfcast.settings import Settings
from shelfcast.simulator import SimulatedNetwork

NETWORK = SimulatedNetwork(sale_points=50, skus=200)
SERIES = len(NETWORK.sale_points) * len(NETWORK.skus)
FIRST = date(2026, 3, 2).toordinal()
WARM_UP_DAYS = 84
TIMED_DAYS = 14
AUTOETS_SERIES = 200
LONG_HORIZON = 14

_Peers = dict[str, MlforecastPeer | AutoEtsPeer]


def rows() -> Iterator[Row]:
    with warnings.catch_warnings(action="ignore"):
        return iter([*_next_day_rows(), _long_horizon_row()])


def _next_day_rows() -> Iterator[Row]:
    engine = _warm_engine(horizon=1)
    peers: _Peers = {
        "mlforecast": MlforecastPeer(NETWORK, FIRST, WARM_UP_DAYS, horizon=1),
        "AutoETS": AutoEtsPeer(NETWORK, FIRST, AUTOETS_SERIES),
    }
    rates = _series_per_second(engine, peers)
    yield _row_beside("Engine: learn, forecast and order", rates, "mlforecast", at_least=6)
    yield _row_beside("The same", rates, "AutoETS", at_least=75)
    engine_steps = _time_allocation(engine) * rates["ours"] / SERIES
    work = "Sharing one SKU over 10,000 sale points"
    yield Row(work, "", "an engine step over as many series", engine_steps, at_most=3)


def _long_horizon_row() -> Row:
    peer = MlforecastPeer(NETWORK, FIRST, WARM_UP_DAYS, LONG_HORIZON)
    rates = _series_per_second(_warm_engine(LONG_HORIZON), {"mlforecast": peer})
    work = f"Engine: learn, forecast {LONG_HORIZON} days with totals, and order"
    return _row_beside(work, rates, "mlforecast", at_least=6)


def _row_beside(work: str, rates: dict[str, float], peer: str, at_least: float) -> Row:
    ours = rates["ours"]
    beside = f"{peer}: {rates[peer]:,.0f}"
    return Row(work, f"{ours:,.0f} series/s", beside, ours / rates[peer], at_least=at_least)


def _warm_engine(horizon: int) -> InProcessEngine:
    """An engine that has learned the days before FIRST, and fitted its model on them."""
    engine = InProcessEngine(Settings(clock="events", refit_every=10_000, horizon=horizon))
    engine.announce(NETWORK.master_data())
    for period in range(FIRST - WARM_UP_DAYS, FIRST + TIMED_DAYS + horizon):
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


def _time_engine(engine: InProcessEngine, period: int) -> float:
    """Seconds to learn a period, forecast the horizon and order for the next period."""
    reports = NETWORK.reports(period)
    orders: list[Order] = []

    def step() -> None:
        engine.report(reports)
        _, placed = engine.settle()
        orders.extend(placed)

    seconds = _seconds(step)
    assert sum(len(order.skus) for order in orders if order.period == period + 1) == SERIES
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
    quantities = OrderQuantities(catalog, delivery_demands, np.zeros(series))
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
