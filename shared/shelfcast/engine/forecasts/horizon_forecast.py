"""A batch's forecasts for the next few periods, and the form in which they are published."""

from collections.abc import Iterator, Sequence

import numpy as np

from shelfcast.arrays import Bools, Floats, Ints, side_by_side, spans
from shelfcast.engine.forecasts.adjustments.adjusted_forecast import AdjustedForecast
from shelfcast.engine.forecasts.back_in_season import is_forecast_back, is_listed_again
from shelfcast.engine.forecasts.forecast_state import ForecastState, LastPeriodRow
from shelfcast.engine.forecasts.published_forecast import (
    DECIMALS,
    PUBLISHED_LEVELS,
    Contribution,
    PublishedForecast,
    SalePointForecast,
)
from shelfcast.engine.forecasts.unsold_weekdays import never_sold_on_weekday
from shelfcast.engine.observations import cold_start
from shelfcast.engine.observations.shelf_state import ShelfRow
from shelfcast.engine.observations.shelf_updater import ShelfUpdater
from shelfcast.forecasting import distribution_sums
from shelfcast.forecasting.protocol import LEVELS

_PUBLISHED_ROWS = np.searchsorted(LEVELS, PUBLISHED_LEVELS)
_MOSTLY_WHOLE = 0.25  # with a smaller share of fractional sales, a SKU sells in whole units


class HorizonForecast:
    """Forecasts for the periods after `ended`, with the chance of being shut mixed in.

    `Forecaster.look_ahead` makes one. The published forecasts, the demand that orders cover and
    the answers to queries are all read from it, so they agree. In each array the last axis is the
    series, with the sale points side by side. `chance_open`, `overrides`, `means` and `quantiles`
    have the period as their first axis, and so has `is_back`. A SKU that is out of season has a
    forecast of 0, and no line, except in the periods in which it is back.
    """

    def __init__(
        self,
        states: Sequence[ForecastState],
        forecasts: Sequence[AdjustedForecast],
        ended: int,
        shelf_updater: ShelfUpdater,
        is_trading: Sequence[bool] = (),
    ) -> None:
        """`is_trading` says which sale points have been seen to be open in the first period."""
        self.states = states  # with the SKUs that are only expected so far
        self.forecasts = forecasts  # by period, given that the sale points trade in it
        self.ended = ended
        self.shelf_updater = shelf_updater
        shelves = [state.shelf for state in states]
        self.shelves = shelves
        self.sizes = [len(shelf.skus) for shelf in shelves]
        self.pieces = spans(self.sizes)
        self.skus = np.concatenate([shelf.skus for shelf in shelves])
        self.shelf_rows = side_by_side([shelf.rows for shelf in shelves], np.float64)
        self.is_whole = self.shelf_rows[ShelfRow.FRACTIONAL] < _MOSTLY_WHOLE
        just_ended = np.repeat([shelf.period == ended for shelf in shelves], self.sizes)
        self.last_period = side_by_side([state.last_period for state in states]) * just_ended
        self._not_delisted = ~shelf_updater.is_delisted(self.skus)
        self.out_of_season, self.is_back = self._seasons()
        self.on_sale = self._on_sale_in(self.is_back)  # in any of the periods

        periods = [forecast.baseline.plan.period for forecast in forecasts]
        chance_of_sales = shelf_updater.trading.chance_of_sales
        chances = [
            [chance_of_sales(shelf, period, ended) for shelf in shelves] for period in periods
        ]
        if is_trading:
            chances[0] = np.maximum(chances[0], is_trading).tolist()
        self.chance_open = np.repeat(chances, self.sizes, axis=1)
        if shelf_updater.calendar.slots > 1:
            sales = self.shelf_rows[shelf_updater.like_period_rows]
            for chance, forecast in zip(self.chance_open, forecasts, strict=True):
                chance[never_sold_on_weekday(shelf_updater.calendar, sales, forecast)] = 0
        is_away = self.out_of_season & ~self.is_back
        if shelf_updater.catalog.trials:
            is_away |= [shelf_updater.is_withheld(shelves, period) for period in periods]
        self.chance_open[is_away] = 0
        self._open_without_overrides = self.chance_open.copy()
        self.overrides = np.array([forecast.override for forecast in forecasts])
        # A planner who expects sales knows that the sale point will open.
        self.chance_open[(self.overrides > 0) & ~is_away] = 1

        self.means = self.chance_open * [forecast.mean for forecast in forecasts]
        quantiles = [
            distribution_sums.unless_shut(forecast.quantiles, chance)
            for forecast, chance in zip(forecasts, self.chance_open, strict=True)
        ]
        self.quantiles = np.array(quantiles)

    def as_seen_after(self, ended: int, periods: int) -> "HorizonForecast":
        """The forecasts of so many periods after a later `ended`, with nothing more learned."""
        first = ended - self.ended
        forecasts = self.forecasts[first : first + periods]
        return HorizonForecast(self.states, forecasts, ended, self.shelf_updater)

    def total(self, counted: Bools | None = None) -> tuple[Floats, Floats]:
        """The mean and quantiles of demand over all the periods, or over each series' `counted`."""
        means = self.means
        quantiles = self.quantiles
        if counted is not None:
            # Periods after the last that counts are left out, so a longer horizon changes nothing.
            periods = np.flatnonzero(counted.any(axis=1)).max(initial=0) + 1
            means = means[:periods] * counted[:periods]
            quantiles = quantiles[:periods] * counted[:periods, None]
        return means.sum(axis=0), self.forecasts[0].baseline.model.total(means, quantiles)

    def least_demand(self) -> Floats | None:
        """The least to order for while a level is searched for, as [period, series], if any is."""
        if not self.shelf_rows[ShelfRow.IS_SEARCHING].any():
            return None
        least = cold_start.least_demand(
            self.shelf_rows, self.forecasts[0].baseline.plan.expected_mean
        )
        return least * (self.chance_open > 0) * np.isnan(self.overrides)

    def published_rows(self, mean: Floats, quantiles: Floats) -> Floats:
        """The rows of a `PublishedForecast`. What sells in whole units gets whole quantiles."""
        published = quantiles[_PUBLISHED_ROWS]
        published = np.where(self.is_whole, np.floor(published + 0.5), published)
        return np.vstack([mean, published]).round(DECIMALS)

    def published_forecasts(self, depots: Sequence[str]) -> list[SalePointForecast]:
        """One for each sale point and each period of the `horizon` setting."""
        published = []
        for step in range(self.shelf_updater.catalog.settings.horizon):
            period = self.ended + 1 + step
            figures = self.published_rows(self.means[step], self.quantiles[step])
            spread = distribution_sums.spread(self.quantiles[step])
            error = self.last_period[LastPeriodRow.ERROR] * (step == 0)
            model_mean = self._open_without_overrides[step] * self.forecasts[step].model_mean
            rows = np.vstack([figures[0], spread, error, model_mean.round(DECIMALS)])
            for name, depot, series in self.series_on_sale(depots, self.is_back[[step]]):
                skus = self.skus[series]
                forecast = PublishedForecast(name, depot, period, skus, figures[:, series])
                contribution = Contribution(name, depot, period, skus, rows[:, series])
                published.append(SalePointForecast(forecast, contribution))
        return published

    def published_totals(self, depots: Sequence[str]) -> list[PublishedForecast]:
        """Each sale point's total over the `horizon` setting. A horizon of 1 has none."""
        periods = self.shelf_updater.catalog.settings.horizon
        if periods == 1:
            return []
        is_published = np.arange(len(self.means))[:, None] < periods
        figures = self.published_rows(*self.total(is_published))
        return [
            PublishedForecast(name, depot, self.ended + 1, self.skus[series], figures[:, series])
            for name, depot, series in self.series_on_sale(depots)
        ]

    def series_on_sale(
        self, depots: Sequence[str], is_back: Bools | None = None
    ) -> Iterator[tuple[str, str, slice | Ints]]:
        """Each sale point, its depot, and its series that are neither delisted nor out of season.

        A series that is back in any row of `is_back` is among them. Those rows are otherwise the
        periods of the `horizon` setting.
        """
        if is_back is None:
            is_back = self.is_back[: self.shelf_updater.catalog.settings.horizon]
        on_sale = self._on_sale_in(is_back)
        all_on_sale = on_sale.all()
        for shelf, depot, piece in zip(self.shelves, depots, self.pieces, strict=True):
            series = piece if all_on_sale else piece.start + np.flatnonzero(on_sale[piece])
            yield shelf.sale_point, depot, series

    def _on_sale_in(self, is_back: Bools) -> Bools:
        return self._not_delisted & (~self.out_of_season | is_back.any(axis=0))

    def _seasons(self) -> tuple[Bools, Bools]:
        """Which series are out of season, and in which periods each of those is back."""
        catalog = self.shelf_updater.catalog
        rows = self.shelf_rows
        out_of_season = self.shelf_updater.is_out_of_season(rows)
        if not out_of_season.any():
            return out_of_season, np.zeros((len(self.forecasts), len(self.skus)), bool)
        out_of_season &= ~is_listed_again(catalog, self.shelves, out_of_season)
        is_back = [is_forecast_back(catalog.calendar, rows, each) for each in self.forecasts]
        return out_of_season, np.array(is_back) & out_of_season
