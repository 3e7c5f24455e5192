"""Plays sale points that have no tills, and whose returns are counted some periods later."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from shelfcast.backtest.in_process import InProcessEngine
from shelfcast.contracts.events import Event
from shelfcast.contracts.launches import Launch
from shelfcast.engine.forecasts.published_forecast import PublishedForecast
from shelfcast.engine.observations.observation import TotalRow
from shelfcast.engine.observations.shelf_state import NEVER
from shelfcast.engine.orders.order import Order
from shelfcast.errors import ShelfcastError
from shelfcast.history.period_report import PeriodReport
from shelfcast.history.till_lines import NO_LINES
from shelfcast.settings import Settings


class LateReturnsEngine(InProcessEngine):
    """An engine that hears of a period's deliveries at its end, and of the rest `delay` later.

    The rest comes as a correction, as a late return does on a running stack.
    """

    def __init__(self, settings: Settings, delay: int) -> None:
        if not 0 < delay <= settings.correction_window:
            raise ShelfcastError(
                f"--returns-after {delay}: choose from 0 to {settings.correction_window} periods. "
                "Later returns are refused, unless you raise the setting `correction_window`."
            )
        # A correction replays up to two windows, and none here is older than the delay.
        super().__init__(settings.changed(correction_window=delay + 1))
        self._delay = delay
        self._awaited: dict[int, Sequence[PeriodReport]] = {}  # by period, oldest first
        self._ended = NEVER  # the last period whose deliveries the engine has heard of

    def announce(self, events: Iterable[Event | Launch]) -> None:
        super().announce(events)
        if keeping := self.catalog.skus_that_keep:
            raise ShelfcastError(
                f"--returns-after is for goods that last one period, and {min(keeping)!r} keeps. "
                "Leave out the flag, or that product's `shelf_life` and `holding_cost`."
            )

    def report(self, reports: Sequence[PeriodReport]) -> None:
        now = reports[0].period
        self._awaited[now] = reports
        # No order follows a period of history, so it can wait for its returns and be learned once.
        is_history = all(report.history for report in reports)
        for period, own in list(self._awaited.items()):
            if period + self._delay <= now:
                take = self.revise if period <= self._ended else super().report
                take(self._awaited.pop(period))
            elif period > self._ended and not is_history:
                super().report(list(map(_before_returns, own)))
                self._ended = period

    def settle(self) -> tuple[list[PublishedForecast], list[Order]]:
        """Leaves out the revisions of orders that were placed before the returns came in."""
        forecasts, orders = super().settle()
        lead_time = self.catalog.lead_time
        return forecasts, [o for o in orders if o.period > self._ended + lead_time(o.sale_point)]


def engine_for(settings: Settings, returns_after: int) -> InProcessEngine:
    """The engine of a backtest in which returns come so many periods late."""
    if returns_after:
        return LateReturnsEngine(settings, returns_after)
    return InProcessEngine(settings)


def _before_returns(report: PeriodReport) -> PeriodReport:
    """What is known at the period's end: the deliveries, and that all sales are unknown."""
    totals = np.full_like(report.totals, np.nan)
    totals[TotalRow.DELIVERED] = report.totals[TotalRow.DELIVERED]
    totals[TotalRow.UNRECORDED] = 1
    return replace(report, totals=totals, lines=NO_LINES)
