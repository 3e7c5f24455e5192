"""Members that read the last few demands, and the examples that they are fitted on."""

from dataclasses import dataclass
from typing import ClassVar, Self

import numpy as np

from shelfcast.arrays import Floats
from shelfcast.forecasting.distribution import expectation, possible_demand
from shelfcast.forecasting.history_table import HistoryTable, latest
from shelfcast.forecasting.like_periods import shifted
from shelfcast.forecasting.member import PointMember
from shelfcast.forecasting.protocol import History, Plan

MOST_ROWS = 60_000
MOST_PERIODS = 300


class WindowMember(PointMember):
    """The base class of a member that forecasts from a window of recent demand.

    A subclass sets DEPTH and defines `point`. Its block is the last DEPTH demands that were seen,
    newest first, with NaN where there is none.
    """

    DEPTH: ClassVar[int]

    def empty(self, count: int) -> Floats:
        return np.full((self.DEPTH, count), np.nan)

    def step(self, block: Floats, plan: Plan, demand: Floats) -> Floats:
        return shifted(block, demand)


@dataclass(frozen=True)
class TrainingExamples:
    """A member's block before each recent period, and the demand that followed.

    A refit replays the history once to get them. It then fits on them, and compares the new
    parameters with the old by their `squared_errors`. Columns are the rows of `table`.
    """

    table: HistoryTable
    blocks: Floats
    demand: Floats  # for a sell-out, its expectation; NaN where nothing is known of it

    @classmethod
    def replay(cls, member: PointMember, history: History) -> Self:
        periods = latest(history, MOST_ROWS)[-MOST_PERIODS:]
        state = member.start(history.series)
        blocks = []
        demands = []
        for past in periods:
            before = state[:, past.series]
            forecast = member.forecast(before, past.plan)
            state[:, past.series] = member.learn(before, past.plan, past.outcome, forecast)
            blocks.append(member.block(before))
            demands.append(expectation(possible_demand(forecast.quantiles, past.outcome)))
        return cls(HistoryTable.of(periods), np.hstack(blocks), np.concatenate(demands))

    @property
    def plan(self) -> Plan:
        return self.table.plan

    def squared_errors(self, member: PointMember) -> Floats:
        """The member's squared error on each row, or 0 where it has no forecast or no demand."""
        return np.nan_to_num((member.point(self.blocks, self.plan) - self.demand) ** 2)
