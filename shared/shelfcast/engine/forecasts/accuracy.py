"""How a period went, beside what was forecast for it."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from msgspec import Struct

from shelfcast.arrays import Bools, Floats, Labels, Skus, spans
from shelfcast.contracts.messages import LostSales, LostSalesLine
from shelfcast.contracts.periods import Calendar
from shelfcast.engine.forecasts.adjustments.adjusted_forecast import Q10, Q90, AdjustedForecast
from shelfcast.engine.forecasts.forecast_state import LastPeriodRow
from shelfcast.engine.forecasts.published_forecast import DECIMALS
from shelfcast.engine.observations.observation import TotalRow
from shelfcast.engine.observations.shelf_updater import ShelfUpdate
from shelfcast.forecasting.distribution import expectation, possible_demand
from shelfcast.forecasting.protocol import Outcome

# The rows of a stored record, in order. They also name the columns of the history files.
ACCURACY_FIGURES = ["demand", "lost", "mean", "q10", "q90", "model", "override"]


class AccuracyRecord(Struct, frozen=True):
    """One sale point's `PeriodAccuracy`. `figures` has the rows of ACCURACY_FIGURES.

    If the sale point had an override, a row for each stage follows, with what that stage stated.
    """

    sale_point: str
    period: int
    skus: Skus
    figures: Floats


@dataclass(frozen=True)
class PeriodAccuracy:
    """A period's demand beside its forecast, for each series of a batch of sale points.

    The forecaster makes one when it learns the period. Lost sales, the accuracy metrics, the
    archive and the checks for bias all come from it. Its forecasts assume that the sale points
    traded.
    """

    period: int
    sale_points: Sequence[str]
    skus: Sequence[Skus]
    family: Labels
    demand: Floats  # with an estimate of what a sell-out hid; NaN if it is unknown
    lost: Floats  # that estimate, and what was asked for in vain
    mean: Floats
    q10: Floats
    q90: Floats
    model: Floats  # the mean before any override
    override: Floats  # NaN where there was none
    sold_out: Bools
    delivered: Floats  # 0 unless the returns are known too
    returned: Floats
    by_stage: Floats | None = None  # [stage, series]: the overrides, also the superseded ones

    def of_series(self, chosen: Bools) -> "PeriodAccuracy":
        """The accuracy of the chosen series alone. Every sale point stays, even with none."""
        pieces = spans(map(len, self.skus))
        skus = [own[chosen[piece]] for own, piece in zip(self.skus, pieces, strict=True)]
        by_series: dict[str, Any] = {
            name: values[chosen] if isinstance(values, Labels) else values[..., chosen]
            for name, values in vars(self).items()
            if isinstance(values, np.ndarray | Labels)
        }
        return PeriodAccuracy(self.period, self.sale_points, skus, **by_series)

    def records(self) -> Iterator[AccuracyRecord]:
        rows = [self.demand, self.lost, self.mean, self.q10, self.q90, self.model, self.override]
        figures = np.vstack(rows, dtype=np.float32)
        pieces = spans(map(len, self.skus))
        for name, skus, piece in zip(self.sale_points, self.skus, pieces, strict=True):
            own = figures[:, piece]
            if self.by_stage is not None and not np.isnan(self.by_stage[:, piece]).all():
                own = np.vstack([own, self.by_stage[:, piece]], dtype=np.float32)
            yield AccuracyRecord(name, self.period, skus, own)

    def lost_sales(self, calendar: Calendar) -> Iterator[LostSales]:
        """A message for each sale point, even for one that lost nothing."""
        day = calendar.start(self.period)
        all_lost = self.lost.round(DECIMALS)
        pieces = spans(map(len, self.skus))
        for sale_point, skus, piece in zip(self.sale_points, self.skus, pieces, strict=True):
            lost = all_lost[piece]
            lines = list(map(LostSalesLine, skus[lost > 0], lost[lost > 0].tolist()))
            yield LostSales(sale_point=sale_point, period=day, lines=lines)


def accuracy_of(
    adjusted: AdjustedForecast,
    update: ShelfUpdate,
    outcome: Outcome,
    last_period: Floats,
    left_out: Bools,
    by_stage: Floats | None,
) -> PeriodAccuracy:
    """`outcome` is the update's, with what timed sell-outs hid."""
    plan = adjusted.baseline.plan
    recorded = update.outcome
    if update.bare is not None:  # such a period teaches nothing, but its sales were lost
        outcome, recorded = (
            Outcome(np.where(update.bare, 0, each.demand), each.sold_out | update.bare)
            for each in (outcome, recorded)
        )
    demand = expectation(possible_demand(adjusted.quantiles, outcome))
    demand = np.where(outcome.sold_out & np.isnan(demand), adjusted.mean, demand)
    demand[left_out] = np.nan
    return PeriodAccuracy(
        period=plan.period,
        sale_points=plan.sale_point.names,
        skus=adjusted.baseline.skus,
        family=plan.family,
        demand=demand,
        lost=np.nan_to_num(demand - recorded.demand) + update.figures[TotalRow.UNMET],
        mean=adjusted.mean,
        q10=adjusted.quantiles[Q10],
        q90=adjusted.quantiles[Q90],
        model=adjusted.model_mean,
        override=adjusted.override,
        sold_out=recorded.sold_out,
        delivered=last_period[LastPeriodRow.DELIVERED],
        returned=last_period[LastPeriodRow.RETURNED],
        by_stage=by_stage,
    )
