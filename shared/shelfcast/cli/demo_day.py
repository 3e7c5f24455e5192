"""Plays the demo's first day hour by hour, and shows the nowcasts closing in on its demand."""

import time
from collections.abc import Mapping

from shelfcast.cli.terminal import output
from shelfcast.contracts.events import Delivery, Sale
from shelfcast.contracts.messages import Nowcast
from shelfcast.engine.forecasts.published_forecast import PublishedForecast
from shelfcast.engine.orders.order import Order
from shelfcast.history.stack_driver import StackDriver
from shelfcast.simulator import OPENING_HOURS, SimulatedNetwork

_ROW = "{:<7}{:>12}{:>13}{:>13}  {}"


def unfold_day(
    network: SimulatedNetwork,
    driver: StackDriver,
    period: int,
    forecasts: list[PublishedForecast],
    placed: Mapping[str, Order],
    pace: float,
) -> None:
    """Sends the day's deliveries and sales, and leaves it open. An hour lasts at least `pace`."""
    calendar = network.calendar
    reports = network.reports(period, placed, timed=True)
    names = {report.sale_point for report in reports if len(report.lines.column)}
    facts = [fact for report in reports for fact in report.facts(calendar)]
    sales = [fact for fact in facts if isinstance(fact, Sale) and fact.quantity]
    expected = sum(f.figures[0].sum() for f in forecasts if f.sale_point in names)
    output.print(
        f"{calendar.start(period):%A} at the {len(names)} open shops that have a till. "
        f"The forecast is {expected:,.0f} units.",
        soft_wrap=True,
    )
    header = "time", "sold so far", "heading for", "selling out", "for example"
    output.print(_ROW.format(*header), style="bold", soft_wrap=True)
    driver.send(fact for fact in facts if isinstance(fact, Delivery))
    for hour in OPENING_HOURS:
        began = time.monotonic()
        driver.send(sale for sale in sales if sale.at.hour == hour)
        driver.settle()
        nowcasts = [nowcast for name, nowcast in sorted(driver.nowcasts.items()) if name in names]
        output.print(_row(hour + 1, nowcasts), soft_wrap=True)
        time.sleep(max(began + pace - time.monotonic(), 0))
    demand = network.demand(period)[[name in names for name in network.sale_points]].sum()
    output.print(f"Customers wanted {demand:,.0f}. From here on, a row is a day.\n")


def _row(hour: int, nowcasts: list[Nowcast]) -> str:
    lines = [(nowcast.sale_point, line) for nowcast in nowcasts for line in nowcast.lines]
    sold = sum(line.sold for _, line in lines)
    mean = sum(line.mean for _, line in lines)
    running_out = [(name, line) for name, line in lines if line.sell_out_at and line.short]
    example = ""
    if running_out:
        name, line = max(running_out, key=lambda each: each[1].short or 0)
        example = f"{name}: {line.sku} at {line.sell_out_at:%H:%M}, {line.short:.0f} short"
    return _ROW.format(f"{hour:02}:00", f"{sold:,.0f}", f"{mean:,.0f}", len(running_out), example)
