"""Plays sale points that have no tills, and whose returns are counted some periods later."""

from collections import deque
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from shelfcast.backtest.in_process import InProcessEngine
from shelfcast.engine.observations.observation import TotalRow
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
        self._awaited: deque[Sequence[PeriodReport]] = deque()  # by period, oldest first

    def report(self, reports: Sequence[PeriodReport]) -> None:
        self._awaited.append(reports)
        while self._awaited[0][0].period + self._delay <= reports[0].period:
            self.revise(self._awaited.popleft())
        super().report(list(map(_before_returns, reports)))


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
