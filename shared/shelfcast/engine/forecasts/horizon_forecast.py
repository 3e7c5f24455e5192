"""What the forecaster tells others: projections to publish, and outlooks to order from."""

from collections.abc import Sequence

import numpy as np

from shelfcast.arrays import Bools, Floats, Ints, side_by_side, spans
from shelfcast.engine.forecasts.adjustments import AdjustedForecast
from shelfcast.engine.forecasts.delivery_demand import (
    DeliveryDemand,
    covered_periods,
)
from shelfcast.engine.forecasts.forecast_state import ForecastState, LastPeriodRow
from shelfcast.engine.forecasts.published_forecast import (
    DECIMALS,
    PUBLISHED_LEVELS,
    Contribution,
    PublishedForecast,
)
from shelfcast.engine.observations.shelf_state import ShelfRow
from shelfcast.engine.observations.shelf_updater import ShelfUpdater
from shelfcast.forecasting import distribution_sums, like_periods
from shelfcast.forecasting.distribution import MEDIAN
from shelfcast.forecasting.nan_math import count, nanmedian, or_else
from shelfcast.forecasting.protocol import LEVELS
from shelfcast.ordering import press_rules, stock
from shelfcast.ordering.policy_inputs import PolicyInputs

_PUBLISHED_ROWS = np.searchsorted(LEVELS, PUBLISHED_LEVELS)
_MOSTLY_WHOLE = 0.25
_LIKELY_OPEN = 0.5


class HorizonForecast:
    """Forecasts for the next few periods, with the chance of being shut mixed in."""

    def __init__(
        self,
        states: Sequence[ForecastState],
        forecasts: Sequence[AdjustedForecast],
        ended: int,
        shelf_updater: ShelfUpdater,
    ) -> None:
        self.states = states  # with the SKUs that are only expected so far
        self.forecasts = forecasts  # by period, given that the sale points trade in it
        self.ended = ended
        self.shelf_updater = shelf_updater
        self.shelves = shelves = [memory.shelf for memory in states]
        self.sizes = [len(shelf.skus) for shelf in shelves]
        self.pieces = spans(self.sizes)
        just_ended = np.repeat([shelf.period == ended for shelf in shelves], self.sizes)
        self.last = side_by_side([memory.last for memory in states]) * just_ended
        self.rows = side_by_side([shelf.rows for shelf in shelves], np.float64)
        self.skus = np.concatenate([shelf.skus for shelf in shelves])
        self.on_sale = ~shelf_updater.is_delisted(self.skus)
        periods = [forecast.baseline.plan.period for forecast in forecasts]
        chances = [[shelf_updater.chance_open(s, p) for s in shelves] for p in periods]
        self.open = np.repeat(chances, self.sizes, axis=1)
        self.open[self.open < _LIKELY_OPEN] = 0
        self.usually_open = self.open.copy()
        self.overrides = np.array([forecast.override for forecast in forecasts])
        self.open[self.overrides > 0] = 1  # the planner knows better
        self.means = self.open * [forecast.mean for forecast in forecasts]
        self.quantiles = np.array(
            [
                distribution_sums.unless_shut(f.quantiles, p)
                for f, p in zip(forecasts, self.open, strict=True)
            ]
        )

    def as_seen_after(self, ended: int, periods: int) -> "HorizonForecast":
        """The forecasts of so many periods after a later `ended`, with nothing more learned."""
        first = ended - self.ended
        forecasts = self.forecasts[first : first + periods]
        return HorizonForecast(self.states, forecasts, ended, self.shelf_updater)

    def published(self, mean: Floats, quantiles: Floats) -> Floats:
        """The rows of a `PublishedForecast`. What sells in whole units gets whole quantiles."""
        levels, whole = quantiles[_PUBLISHED_ROWS], self.rows[ShelfRow.FRACTIONAL] < _MOSTLY_WHOLE
        return np.vstack([mean, np.where(whole, np.floor(levels + 0.5), levels)]).round(DECIMALS)

    def published_forecasts(
        self, depots: Sequence[str]
    ) -> list[tuple[PublishedForecast, Contribution]]:
        made = []
        for step in range(self.shelf_updater.catalog.settings.horizon):
            period = self.ended + 1 + step
            figures = self.published(self.means[step], self.quantiles[step])
            error = self.last[LastPeriodRow.ERROR] * (step == 0)
            judged = self.forecasts[step]
            model = (self.usually_open[step] * judged.model).round(DECIMALS)
            rows = np.vstack(
                [figures[0], distribution_sums.spread(self.quantiles[step]), error, model]
            )
            for name, depot, chosen in self._each(depots):
                skus = self.skus[chosen]
                projection = PublishedForecast(name, depot, period, skus, figures[:, chosen])
                made.append((projection, Contribution(name, depot, period, skus, rows[:, chosen])))
        return made

    def delivery_demands(self, depots: Sequence[str]) -> list[DeliveryDemand]:
        catalog = self.shelf_updater.catalog
        covers = [covered_periods(catalog, shelf.sale_point, self.ended) for shelf in self.shelves]
        rows = self._policy_inputs(covers).rows()
        return [
            DeliveryDemand(
                name, depot, covered.start, self.ended, self.skus[chosen], rows[:, chosen]
            )
            for (name, depot, chosen), covered in zip(self._each(depots), covers, strict=True)
        ]

    def _each(self, depots: Sequence[str]) -> list[tuple[str, str, slice | Ints]]:
        everything = self.on_sale.all()
        return [
            (
                shelf.sale_point,
                depot,
                piece if everything else piece.start + np.flatnonzero(self.on_sale[piece]),
            )
            for shelf, depot, piece in zip(self.shelves, depots, self.pieces, strict=True)
        ]

    def _policy_inputs(self, covers: list[range]) -> PolicyInputs:
        life = self.shelf_updater.shelf_life(self.skus)
        keeps = life > 1
        periods = self.ended + 1 + np.arange(len(self.means))[:, None]
        first = np.repeat([covered.start for covered in covers], self.sizes)
        stop = np.minimum(np.repeat([covered.stop for covered in covers], self.sizes), first + life)
        covered = (periods >= first) & (periods < stop) & (self.open > 0)
        waiting = (periods < first) & keeps

        # Stock meets the demand before the delivery too, so its uncertainty counts, not its mean.
        lead_demand = (self.means * waiting).sum(axis=0)
        counted = covered | waiting
        total = distribution_sums.total_over(
            self.means * counted, self.quantiles * counted[:, None]
        )
        on_hand = self.rows[ShelfRow.ON_HAND]
        if keeps.any():
            before_stop = np.where(periods < stop, self.means, np.inf)
            on_hand = stock.usable(
                on_hand, self.rows[self.shelf_updater.deliveries], life, before_stop
            )
        mean = (self.means * covered).sum(axis=0)
        planned = (~np.isnan(self.overrides) & (periods >= first) & (periods < stop)).any(axis=0)
        habits = self._habits(covered)
        for level in ("like_median", "seasonal_level", "average"):  # an override outranks the past
            habits[level] = np.where(planned, mean, habits[level])
        habits["like_spread"] *= ~planned | (mean > 0)
        return PolicyInputs(
            mean=mean,
            override=np.where(planned, mean, -1),
            trading=covered.any(axis=0).astype(np.float64),
            **habits,
            ceiling=np.maximum(self._ceiling() * covered.sum(axis=0), 3 * mean * planned),
            keeps=keeps.astype(np.float64),
            on_hand=on_hand,
            lead_demand=lead_demand,
            delivered=self.last[LastPeriodRow.DELIVERED],
            returned=self.last[LastPeriodRow.RETURNED],
            quantiles=(total - lead_demand).clip(0),
        )

    def _habits(self, covered: Bools) -> dict[str, Floats]:
        """What the published rules need. Without a like period, the forecast stands in."""
        calendar = self.shelf_updater.calendar
        table = like_periods.table(self.rows[self.shelf_updater.like], calendar)
        median, variance, seasonal, share = np.zeros((4, len(self.skus)))
        for step in reversed(np.flatnonzero(covered.any(axis=1))):
            slot, counts = calendar.slot(self.ended + 1 + step), covered[step]
            guess = self.forecasts[step].quantiles[MEDIAN]
            median += counts * or_else(nanmedian(table[slot]), guess)
            seasonal += counts * or_else(like_periods.seasonal_level(table, slot), guess)
            variance += counts * press_rules.sample_spread(table[slot]) ** 2
            share = np.where(counts, self.rows[self.shelf_updater.returned][slot], share)
        sales = self.rows[self.shelf_updater.like]
        known = np.maximum(count(sales >= 0), 1)
        return {
            "like_median": median,
            "like_spread": np.sqrt(variance),
            "returned_share": share,
            "seasonal_level": seasonal,
            "average": np.fmax(sales, 0).sum(axis=0) / known,
            "selling_share": count(sales > 0) / known,
        }

    def _ceiling(self) -> Floats:
        """Five times the series' best period; up to twenty where its neighbours sell as much."""
        own = np.fmax(self.rows[ShelfRow.PEAK], self.forecasts[0].baseline.plan.expected_mean)
        owner, highest = (
            self.forecasts[0].baseline.plan.sale_point.codes,
            np.zeros(len(self.shelves)),
        )
        np.maximum.at(highest, owner, own)
        best = highest[owner]
        return 5 + np.where(own > 0, np.clip(2 * best, 5 * own, 20 * own), best)
