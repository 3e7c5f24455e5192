"""What the forecaster tells others: projections to publish, and outlooks to order from."""

from collections.abc import Sequence

import numpy as np

from shelfcast.arrays import Floats, Ints, side_by_side, spans
from shelfcast.engine.forecasts.adjustments import AdjustedForecast
from shelfcast.engine.forecasts.forecast_state import ForecastState, LastPeriodRow
from shelfcast.engine.forecasts.published_forecast import (
    DECIMALS,
    PUBLISHED_LEVELS,
    Contribution,
    PublishedForecast,
)
from shelfcast.engine.observations.shelf_state import ShelfRow
from shelfcast.engine.observations.shelf_updater import ShelfUpdater
from shelfcast.forecasting import distribution_sums
from shelfcast.forecasting.protocol import LEVELS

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

    def published_rows(self, mean: Floats, quantiles: Floats) -> Floats:
        """The rows of a `PublishedForecast`. What sells in whole units gets whole quantiles."""
        levels, whole = quantiles[_PUBLISHED_ROWS], self.rows[ShelfRow.FRACTIONAL] < _MOSTLY_WHOLE
        return np.vstack([mean, np.where(whole, np.floor(levels + 0.5), levels)]).round(DECIMALS)

    def published_forecasts(
        self, depots: Sequence[str]
    ) -> list[tuple[PublishedForecast, Contribution]]:
        made = []
        for step in range(self.shelf_updater.catalog.settings.horizon):
            period = self.ended + 1 + step
            figures = self.published_rows(self.means[step], self.quantiles[step])
            error = self.last[LastPeriodRow.ERROR] * (step == 0)
            judged = self.forecasts[step]
            model = (self.usually_open[step] * judged.model_mean).round(DECIMALS)
            rows = np.vstack(
                [figures[0], distribution_sums.spread(self.quantiles[step]), error, model]
            )
            for name, depot, chosen in self.series_on_sale(depots):
                skus = self.skus[chosen]
                projection = PublishedForecast(name, depot, period, skus, figures[:, chosen])
                made.append((projection, Contribution(name, depot, period, skus, rows[:, chosen])))
        return made

    def series_on_sale(self, depots: Sequence[str]) -> list[tuple[str, str, slice | Ints]]:
        everything = self.on_sale.all()
        return [
            (
                shelf.sale_point,
                depot,
                piece if everything else piece.start + np.flatnonzero(self.on_sale[piece]),
            )
            for shelf, depot, piece in zip(self.shelves, depots, self.pieces, strict=True)
        ]
