"""Loads a history file into running services, so that forecasts start warm."""

from collections.abc import Callable
from dataclasses import replace

from shelfcast.contracts.events import Refit
from shelfcast.engine.observations.shelf_state import NEVER
from shelfcast.history.implied_plans import implied_plans
from shelfcast.history.later_rows import orders_on_their_way
from shelfcast.history.period_report import PeriodReport
from shelfcast.history.sales_history import SalesHistory
from shelfcast.history.stack_driver import StackDriver


def import_history(
    driver: StackDriver, history: SalesHistory, on_period: Callable[[int], None]
) -> tuple[int, int]:
    """Sends the history, asks for a refit, and waits until the next orders are out.

    Returns how many rows it sent, and how many it left out because they lay behind their sale
    point's correction window.
    """
    last = history.last_with_facts
    window = driver.settings.correction_window
    learned = {name: _last_learned(driver, name) for name in history.rows["sale_point"].unique()}
    on_their_way = orders_on_their_way(history, driver.catalog)
    driver.announce(implied_plans(history, driver.catalog))
    driver.wait()
    sent = 0
    total = 0
    for period, reports in history.reports():
        if period > last:
            break
        if period == last:  # every sale point gets a next order
            if on_their_way:
                driver.expect(on_their_way)
            absent = learned.keys() - {report.sale_point for report in reports}
            reports += [
                PeriodReport.silence(name, period)
                for name in sorted(absent)
                if learned[name] < last
            ]
        timely = [report for report in reports if period >= learned[report.sale_point] - window]
        driver.report([replace(report, history=period < last) for report in timely])
        sent += sum(len(report.skus) for report in timely)
        total += sum(len(report.skus) for report in reports)
        on_period(period)
    driver.wait()
    driver.send([Refit(reason="import")])
    driver.wait()
    return sent, total - sent


def _last_learned(driver: StackDriver, sale_point: str) -> int:
    journal = driver.state_reader.journal(sale_point)
    return journal.learned if journal else NEVER
