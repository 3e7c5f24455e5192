"""Reads the times of a batch of sale points, and fills in the demand that timed sell-outs hid."""

from collections.abc import Sequence

import numpy as np
from msgspec.structs import replace

from shelfcast.arrays import Floats, spans
from shelfcast.contracts.messages import Notice
from shelfcast.contracts.periods import Calendar
from shelfcast.engine.observations.observation import Observation, TotalRow
from shelfcast.engine.observations.shelf_state import ShelfRow, ShelfState
from shelfcast.engine.observations.till_habits import TillHabits
from shelfcast.engine.observations.till_notices import (
    absurd_quantities,
    doubt_notice,
    first_usual_total,
    is_absurd,
    most_believable,
)
from shelfcast.engine.observations.timed_period import read_times
from shelfcast.forecasting.protocol import Outcome
from shelfcast.forecasting.within_period.rest_of_period import SeenPart

_DOUBT_OF_USUAL = 0.06  # the variance of a period's rate around its like periods', over its square


class BatchTimes:
    """What one period's tills say beyond their totals, for shelves that lie side by side.

    `ShelfUpdater` makes one for each update, and calls `read` if any times `are_stated`. That marks
    inferred sell-outs in `figures`, and fills in the attributes, which are by sale point. It also
    corrects the demand where the tills' word cannot be taken as it stands.
    """

    def __init__(
        self,
        calendar: Calendar,
        shelves: list[ShelfState],
        observations: Sequence[Observation],
        rows: Floats,
        figures: Floats,
    ) -> None:
        self.habits = [shelf.till for shelf in shelves]
        self.is_doubted = [False] * len(shelves)
        self.notices: list[Notice] = []
        self._calendar = calendar
        self._day = calendar.start(observations[0].period)
        self._shelves = shelves
        self._rows = rows
        self._figures = figures
        sizes = [len(shelf.skus) for shelf in shelves]
        self._pieces = spans(sizes)
        self._sale_point = np.repeat(np.arange(len(sizes)), sizes)
        self._share = np.full(len(self._sale_point), np.nan)
        self._dispersion = np.ones(len(self._sale_point))

        sold = figures[TotalRow.SOLD]
        judged = [
            shelf if shelf.usual_total else replace(shelf, usual_total=first_usual_total(sold[own]))
            for shelf, own in zip(shelves, self._pieces, strict=True)
        ]
        self._usual_total = np.repeat([shelf.usual_total for shelf in judged], sizes)
        absurd = set(self._sale_point[is_absurd(rows, sold, self._usual_total)].tolist())
        for place in sorted(absurd):
            self.notices += absurd_quantities(judged[place], sold[self._pieces[place]], self._day)
        self._has_absurd = bool(absurd)
        # One absurd line would outweigh months of others in a curve.
        self._timed = {
            place: observation
            for place, observation in enumerate(observations)
            if observation.times or observation.closed_minute is not None
            if observation.status == "traded" and place not in absurd
        }

    @property
    def are_stated(self) -> bool:
        return bool(self._timed)

    def without_codes(self, demand: Floats) -> Floats:
        """The demand, unknown where it cannot be believed.

        The series' peak in `rows` rises to that limit, so a jump that lasts is soon believed.
        """
        if not self._has_absurd:
            return demand
        most = most_believable(self._rows, self._usual_total)
        is_code = demand > most
        self._rows[ShelfRow.PEAK, is_code] = most[is_code]
        return np.where(is_code, np.nan, demand).astype(demand.dtype)

    def with_whole_first_periods(self, demand: Floats) -> Floats:
        """The demand, scaled up where a sale point's tills began within a week or a month."""
        for place, observation in self._timed.items():
            is_first = self._shelves[place].last_traded is None and not observation.history
            if is_first and observation.times and self._calendar.kind in ("week", "month"):
                days = self._calendar.days(observation.period)
                own = demand[self._pieces[place]]
                whole = own / observation.times.share_since_first_sale(days)
                own[:] = np.where(own == np.rint(own), np.rint(whole), whole)
        return demand

    def read(self, usual: Floats, is_holiday: list[bool]) -> None:
        """`usual` is each series' demand in like periods. A holiday may have any hours."""
        for place, observation in self._timed.items():
            shelf = self._shelves[place]
            piece = self._pieces[place]
            figures = self._figures[:, piece]
            usual_demand = usual[piece] * (not is_holiday[place])
            has_stock_left = self._rows[ShelfRow.ON_HAND, piece] > 0
            timed = read_times(
                self._calendar,
                shelf.till or TillHabits(),
                observation,
                shelf.skus,
                figures,
                has_stock_left,
                usual_demand,
            )
            self.habits[place] = timed.habits
            if timed.doubt:
                self.is_doubted[place] = True
                self.notices.append(doubt_notice(timed.doubt, shelf.sale_point, self._day))
            if timed.sold_out is not None:
                figures[TotalRow.SOLD_OUT, timed.sold_out] = 1
                self._share[piece] = timed.share
                self._dispersion[piece] = timed.dispersion

    def seen_part(self, outcome: Outcome) -> SeenPart | None:
        """How much of each series' demand came while it was on sale, if any sell-out is timed."""
        is_timed = ~np.isnan(self._share + outcome.demand)
        if not (is_timed & outcome.sold_out).any():
            return None
        # After a sell-out, `unmet` is only what somebody happened to note.
        sold = np.where(outcome.sold_out, self._figures[TotalRow.SOLD].clip(0), outcome.demand)
        sold = np.where(is_timed, sold, np.nan)
        return SeenPart(self._sale_point, sold, np.nan_to_num(self._share), self._dispersion)


def completed(outcome: Outcome, seen: SeenPart, mean: Floats, variance: Floats) -> Outcome:
    """The outcome with an estimate of the whole demand in place of each timed sell-out.

    `mean` and `variance` are what was expected of the period. A series that has NaN stays as is.
    """
    sold = np.where(np.isnan(mean), np.nan, seen.sold)
    rest, _ = SeenPart(seen.sale_point, sold, seen.share, seen.dispersion).rest(mean, variance)
    is_estimated = outcome.sold_out & ~np.isnan(sold)
    demand = np.where(is_estimated, np.maximum(sold + rest, outcome.demand), outcome.demand)
    return Outcome(demand, outcome.sold_out & ~is_estimated)


def completed_as_usual(outcome: Outcome, seen: SeenPart, usual: Floats) -> Outcome:
    """As `completed`, for those who have no forecast. Whole units stay whole."""
    variance = seen.dispersion * usual + _DOUBT_OF_USUAL * usual**2
    whole = completed(outcome, seen, usual, variance)
    is_whole = outcome.demand == np.rint(outcome.demand)
    return Outcome(np.where(is_whole, np.rint(whole.demand), whole.demand), whole.sold_out)
