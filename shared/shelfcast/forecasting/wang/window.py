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

MOST_ROWS, MOST_PERIODS = 60_000, 300


class WindowMember(PointMember):
    """Its block is the last DEPTH demands that were seen, newest first, NaN where there is none."""

    DEPTH: ClassVar[int]

    def empty(self, count: int) -> Floats:
        return np.full((self.DEPTH, count), np.nan)

    def step(self, block: Floats, plan: Plan, demand: Floats) -> Floats:
        return shifted(block, demand)


@dataclass(frozen=True)
class Examples:
    """A member's block before each recent period, and the demand that followed."""

    table: HistoryTable
    blocks: Floats
    demand: Floats  # for a sell-out, its expectation; NaN where nothing was taught

    @classmethod
    def replay(cls, member: PointMember, history: History) -> Self:
        lessons = latest(history, MOST_ROWS)[-MOST_PERIODS:]
        state, blocks, demands = member.start(history.series), [], []
        for lesson in lessons:
            before = state[:, lesson.series]
            forecast = member.forecast(before, lesson.plan)
            state[:, lesson.series] = member.learn(before, lesson.plan, lesson.outcome, forecast)
            blocks.append(member.block(before))
            demands.append(expectation(possible_demand(forecast.quantiles, lesson.outcome)))
        return cls(HistoryTable.of(lessons), np.hstack(blocks), np.concatenate(demands))

    @property
    def plan(self) -> Plan:
        return self.table.plan

    def squared_errors(self, member: PointMember) -> Floats:
        """0 for a row with no forecast or no demand."""
        return np.nan_to_num((member.point(self.blocks, self.plan) - self.demand) ** 2)
