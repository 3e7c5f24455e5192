"""The engine on one core with the default model, beside its peers. Also times allocation."""

import time
import warnings
from collections.abc import Callable, Iterator
from dataclasses import replace
from datetime import date
from statistics import median

import numpy as np
from benchmarks.table import Row

from shelfcast.backtest.in_process import InProcessEngine
from shelfcast.engine.forecasts.delivery_demand import DeliveryDemand
from shelfcast.engine.orders.order_quantities import OrderQuantities
from shelfcast.engine.store import present
from shelfcast.settings import Settings
from shelfcast.simulator import SimulatedNetwork

NETWORK = SimulatedNetwork(sale_points=50, skus=200)
WARM, TIMED = 84, 14
FIRST = date(2026, 3, 2).toordinal()
AUTOETS_SERIES = 200


def seconds(action: Callable[..., object], *arguments: object) -> float:
    """Processor time, which other work on the machine disturbs least."""
    began = time.process_time()
    action(*arguments)
    return time.process_time() - began


def warm_engine(network: SimulatedNetwork, days: int = WARM) -> InProcessEngine:
    """An engine that has learned the days before FIRST, and fitted its model on them."""
    engine = InProcessEngine(Settings(clock="events", refit_every=10_000))
    engine.announce(network.master_data())
    for period in range(FIRST - days, FIRST + TIMED + 1):
        engine.announce(network.plans(period))
    for period in range(FIRST - days, FIRST):
        engine.report([replace(r, history=period < FIRST - 1) for r in network.reports(period)])
    engine.settle()
    assert engine.models.at(FIRST).parameters, "the model was not fitted"
    return engine


def time_engine(engine: InProcessEngine, network: SimulatedNetwork, period: int) -> float:
    """Seconds to learn a period, forecast the next and order for it. Call it from FIRST on."""
    reports, orders = network.reports(period), []

    def step() -> None:
        engine.report(reports)
        orders.extend(engine.settle()[1])

    taken = seconds(step)
    ordered = sum(len(order.skus) for order in orders if order.period == period + 1)
    assert ordered == len(network.sale_points) * len(network.skus)
    return taken


def time_allocation(engine: InProcessEngine, network: SimulatedNetwork) -> float:
    """Each of the engine's series stands in for a sale point of one SKU."""
    period, catalog = FIRST + TIMED, engine.catalog
    keys = [(catalog.sale_point(name).depot, period, name) for name in network.sale_points]
    rows = np.hstack([outlook.rows for outlook in present(engine.store, DeliveryDemand, keys)])
    skus, series = np.array(["daily"], object), rows.shape[1]
    delivery_demands = [
        DeliveryDemand(str(n), "main", period, period - 1, skus, rows[:, [n]])
        for n in range(series)
    ]
    decision = OrderQuantities(catalog, delivery_demands, np.zeros(series))
    decision.apply_policies(lambda *_: 0.8)
    timings = []
    for supply in np.linspace(0.5, 1.5, 6) * decision.quantity.sum() // 1:
        timings.append(seconds(decision.allocate_supply, {"daily": supply}))
        assert decision.quantity.sum() == supply
    return median(timings)


def measure() -> dict[str, float]:
    """Series per second, and as `sharing` the engine steps that one allocation takes.

    All three take each period in turn, so that a change in the machine's pace hits them alike.
    """
    from benchmarks.engine_peers import AutoEtsPeer, MlforecastPeer  # slow to load

    engine, series = warm_engine(NETWORK), len(NETWORK.sale_points) * len(NETWORK.skus)
    with warnings.catch_warnings(action="ignore"):
        peers: dict[str, MlforecastPeer | AutoEtsPeer] = {
            "mlforecast": MlforecastPeer(NETWORK, FIRST, WARM),
            "autoets": AutoEtsPeer(NETWORK, FIRST, AUTOETS_SERIES),
        }
        rates: dict[str, list[float]] = {name: [] for name in ("ours", *peers)}
        for period in range(FIRST, FIRST + TIMED):
            rates["ours"].append(series / time_engine(engine, NETWORK, period))
            for name, peer in peers.items():
                rates[name].append(peer.series / seconds(peer.step(period)))
    usual = {name: median(each) for name, each in rates.items()}
    return usual | {"sharing": time_allocation(engine, NETWORK) * usual["ours"] / series}


def rows() -> Iterator[Row]:
    found = measure()
    ours, rate = found["ours"], f"{found['ours']:,.0f} series/s"
    for work, name, peer, least in (
        ("Engine: learn, forecast and order", "mlforecast", found["mlforecast"], 5),
        ("The same", "AutoETS", found["autoets"], 75),
    ):
        yield Row(work, rate, f"{name}: {peer:,.0f}", ours / peer, at_least=least)
    sharing = "Sharing one SKU over 10,000 sale points"
    yield Row(sharing, "", "an engine step over as many series", found["sharing"], at_most=3)
