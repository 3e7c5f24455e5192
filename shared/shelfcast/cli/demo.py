"""The demo: a simulated network that lives on its orders."""

import time
from dataclasses import replace
from datetime import date
from itertools import count, islice
from pathlib import Path

import numpy as np

from shelfcast.arrays import realigned
from shelfcast.cli.stacks import addresses, throwaway
from shelfcast.cli.terminal import output, progress
from shelfcast.contracts.decoding import FARTHEST_AHEAD
from shelfcast.engine.orders.order import Order
from shelfcast.errors import ShelfcastError
from shelfcast.history.stack_driver import StackDriver
from shelfcast.settings import Settings
from shelfcast.simulator import SimulatedNetwork

_WARM_DAYS = 84
_ROW = "{:<15}{:>7}{:>11}{:>8}{:>9}{:>8}{:>9}  {}"


def show(periods: int | None, seed: int, pace: float, folder: Path | None) -> None:
    if folder and folder.exists() and any(folder.iterdir()):
        raise ShelfcastError(f"{folder} is not empty. Simulated data gets a folder of its own.")
    network, bars = SimulatedNetwork(seed=seed), progress()
    first = network.calendar.period(date.today())
    settings = Settings.load(period="day", lead_time=0)
    with (
        bars,
        throwaway(settings, bars, folder, console=True) as stack,
        StackDriver(stack.settings, stack.check) as live,
    ):
        live.announce(network.master_data())
        for period in bars.track(range(first - _WARM_DAYS, first), description="Learning"):
            live.announce(network.plans(period))
            live.report([replace(r, history=period < first - 1) for r in network.reports(period)])
        live.announce(network.plans(first))
        _, orders = live.settle()
        bars.stop()

        output.print(
            f"{len(network.sale_points)} simulated sale points with {len(network.skus)} SKUs each, "
            f"on real Kafka and Redis.\n{addresses(stack)}\n",
            soft_wrap=True,
        )
        header = "day", "orders", "delivered", "sold", "returns", "missed", "took", "for example"
        output.print(_ROW.format(*header), style="bold", soft_wrap=True)
        totals = np.zeros(3)
        try:
            for period in islice(count(first), min(periods or 10**9, FARTHEST_AHEAD.days - 1)):
                began = time.monotonic()
                placed = {order.sale_point: order for order in orders if order.period == period}
                live.announce(network.plans(period + 1))
                live.report(network.reports(period, placed))
                _, orders = live.settle()
                totals += _show_day(network, period, placed, time.monotonic() - began)
                time.sleep(max(began + pace - time.monotonic(), 0))
        finally:
            if totals.all():
                output.print(_ROW.format("in all", "", *_figures(*totals), "", ""), style="bold")


def _show_day(
    network: SimulatedNetwork, period: int, placed: dict[str, Order], took: float
) -> list[float]:
    own = [placed[name] for name in network.sale_points]
    delivered = np.array([realigned(o.quantity, o.skus, network.skus, 0) for o in own])
    demand = network.demand(period)
    totals = [delivered.sum(), np.minimum(delivered, demand).sum(), demand.sum()]
    place, sku = period % len(delivered), period * 7 % delivered.shape[1]
    example = f"{network.sale_points[place]}: {delivered[place, sku]} {network.skus[sku]}"
    day = f"{network.calendar.start(period):%a %Y-%m-%d}"
    row = _ROW.format(day, len(placed), *_figures(*totals), f"{took:.2f} s", example)
    output.print(row, soft_wrap=True)
    return totals


def _figures(delivered: float, sold: float, demand: float) -> list[str]:
    returns, missed = 1 - sold / max(delivered, 1), 1 - sold / max(demand, 1)
    return [f"{delivered:,.0f}", f"{sold:,.0f}", f"{returns:.1%}", f"{missed:.1%}"]
