"""Runs the demo: a simulated network that is delivered what Shelfcast orders, day after day.

It is apart from the command because it loads the numerical libraries, which help must not wait for.
"""

import time
from dataclasses import replace
from datetime import date
from pathlib import Path

import numpy as np

from shelfcast.arrays import realigned
from shelfcast.cli.demo_day import unfold_day
from shelfcast.cli.local_stack import addresses, throwaway_stack
from shelfcast.cli.terminal import output, progress
from shelfcast.contracts.decoding import FARTHEST_AHEAD
from shelfcast.engine.orders.order import Order
from shelfcast.errors import ShelfcastError
from shelfcast.history.stack_driver import StackDriver
from shelfcast.settings import Settings
from shelfcast.simulator import SimulatedNetwork

_WARM_DAYS = 84
_TIMED_DAYS = 14  # the last of those, from which it learns how a day unfolds
_ROW = "{:<15}{:>7}{:>11}{:>8}{:>9}{:>8}{:>9}  {}"


def run_demo(periods: int | None, seed: int, pace: float, folder: Path | None) -> None:
    if folder and folder.exists() and any(folder.iterdir()):
        raise ShelfcastError(f"{folder} is not empty. Simulated data gets a folder of its own.")
    network = SimulatedNetwork(seed=seed)
    bars = progress()
    first = network.calendar.period(date.today())
    settings = Settings.load(period="day", lead_time=0)
    with (
        bars,
        throwaway_stack(settings, bars, folder, console=True) as stack,
        StackDriver(stack.settings, stack.check) as driver,
    ):
        driver.announce(network.master_data())
        for period in bars.track(range(first - _WARM_DAYS, first), description="Learning"):
            driver.announce(network.plans(period))
            reports = network.reports(period, timed=period >= first - _TIMED_DAYS)
            driver.report([replace(report, history=period < first - 1) for report in reports])
        driver.announce(network.plans(first))
        forecasts, orders = driver.settle()
        bars.stop()

        output.print(
            f"{len(network.sale_points)} simulated sale points with {len(network.skus)} SKUs each, "
            f"on real Kafka and Redis.\n{addresses(stack)}\n",
            soft_wrap=True,
        )
        placed = {order.sale_point: order for order in orders if order.period == first}
        today = [forecast for forecast in forecasts if forecast.period == first]
        unfold_day(network, driver, first, today, placed, 2 * pace)
        # The ledger refuses events that lie too far ahead of today.
        most_days = FARTHEST_AHEAD.days - 1
        days = min(periods or most_days, most_days)
        _trade(network, driver, orders, range(first, first + days), pace)


def _trade(
    network: SimulatedNetwork, driver: StackDriver, orders: list[Order], periods: range, pace: float
) -> None:
    """Prints a row per day, and the totals however it ends."""
    header = "day", "orders", "delivered", "sold", "returns", "missed", "took", "for example"
    output.print(_ROW.format(*header), style="bold", soft_wrap=True)
    totals = np.zeros(3)  # units delivered, sold and demanded
    try:
        for period in periods:
            began = time.monotonic()
            placed = {order.sale_point: order for order in orders if order.period == period}
            driver.announce(network.plans(period + 1))
            # The first day's sales are sent again here, and count once.
            driver.report(network.reports(period, placed, timed=True))
            _, orders = driver.settle()
            totals += _print_day(network, period, placed, time.monotonic() - began)
            time.sleep(max(began + pace - time.monotonic(), 0))
    finally:
        if totals.all():
            output.print(_ROW.format("in all", "", *_figures(*totals), "", ""), style="bold")


def _print_day(
    network: SimulatedNetwork, period: int, placed: dict[str, Order], took: float
) -> list[float]:
    """Prints the day's row, and returns its units delivered, sold and demanded."""
    own = [placed[name] for name in network.sale_points]
    delivered = np.array([realigned(o.quantity, o.skus, network.skus, 0) for o in own])
    demand = network.demand(period)
    totals = [delivered.sum(), np.minimum(delivered, demand).sum(), demand.sum()]
    sale_point = period % len(network.sale_points)  # another example each day
    sku = period * 7 % len(network.skus)
    units = delivered[sale_point, sku]
    example = f"{network.sale_points[sale_point]}: {units} {network.skus[sku]}"
    day = f"{network.calendar.start(period):%a %Y-%m-%d}"
    row = _ROW.format(day, len(placed), *_figures(*totals), f"{took:.2f} s", example)
    output.print(row, soft_wrap=True)
    return totals


def _figures(delivered: float, sold: float, demand: float) -> list[str]:
    returns = 1 - sold / max(delivered, 1)
    missed = 1 - sold / max(demand, 1)
    return [f"{delivered:,.0f}", f"{sold:,.0f}", f"{returns:.1%}", f"{missed:.1%}"]
