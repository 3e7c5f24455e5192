"""Loads a history file into running services, so that forecasts start warm."""

from collections.abc import Callable
from dataclasses import replace

from shelfcast.contracts.events import Refit
from shelfcast.engine.observations.shelf_state import NEVER
from shelfcast.history.implied_plans import plans
from shelfcast.history.period_report import PeriodReport
from shelfcast.history.sales_history import SalesHistory
from shelfcast.history.stack_driver import StackDriver


def load(
    live: StackDriver, record: SalesHistory, on_period: Callable[[int], None]
) -> tuple[int, int]:
    """Returns how many rows it sent, and how many lay behind a sale point's correction window."""
    last, window = record.last_with_facts, live.settings.correction_window
    journals = {
        name: live.state_reader.journal(name) for name in record.rows["sale_point"].unique()
    }
    learned = {name: journal.learned if journal else NEVER for name, journal in journals.items()}
    live.announce(plans(record, live.catalog))
    live.wait()
    sent = skipped = 0
    for period, reports in record.reports():
        if period > last:
            break
        if period == last:  # everyone gets a next order
            absent = journals.keys() - {report.sale_point for report in reports}
            reports += [
                PeriodReport.silence(name, period)
                for name in sorted(absent)
                if learned[name] < last
            ]
        timely = [report for report in reports if period >= learned[report.sale_point] - window]
        live.report([replace(report, history=period < last) for report in timely])
        sent += sum(len(report.skus) for report in timely)
        skipped += sum(len(report.skus) for report in reports)
        on_period(period)
    live.wait()
    live.send([Refit(reason="import")])
    live.wait()
    return sent, skipped - sent
