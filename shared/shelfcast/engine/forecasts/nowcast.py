"""Estimates the whole of the open period from its forecast and its sales so far."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from shelfcast.arrays import Bools, Floats, is_among, realigned, spans
from shelfcast.contracts.periods import Calendar
from shelfcast.engine.catalog import Catalog
from shelfcast.engine.forecasts.adjustments.adjusted_forecast import AdjustedForecast
from shelfcast.engine.observations.observation import SalesSoFar, TotalRow
from shelfcast.engine.observations.shelf_state import ShelfRow, ShelfState
from shelfcast.engine.observations.till_habits import TOO_MANY_MISSED, outage
from shelfcast.engine.observations.till_notices import is_absurd
from shelfcast.forecasting.combined.count_quantiles import count_quantiles
from shelfcast.forecasting.distribution import mean_of, tail_quantiles
from shelfcast.forecasting.distribution_sums import gamma_quantiles
from shelfcast.forecasting.nan_math import or_else
from shelfcast.forecasting.protocol import LEVELS, Outcome
from shelfcast.forecasting.within_period.rest_of_period import SeenPart, central_variance
from shelfcast.forecasting.within_period.sale_times import elapsed
from shelfcast.forecasting.within_period.sales_curve import SkuRow

_SHORTEST_SILENCE = 1800  # seconds


@dataclass(frozen=True)
class OpenPeriod:
    """One sale point's sales so far. Each array has an entry per SKU of its shelf."""

    so_far: SalesSoFar
    position: float  # the share of the period that has passed
    sold: Floats
    last_sale: Floats  # its position, or NaN
    sold_out: Bools
    delivered: Floats  # NaN unless it was reported
    is_carried: Bools  # or else it is only expected, perhaps in a later period
    is_absurd: Bools
    missed_units: float  # that would usually have sold since its till fell silent; else 0
    # The share of each SKU's demand that is due in each interval and has not been seen, as
    # [interval, SKU]. None until the sale point has a curve, and while it has sold nothing.
    unseen: Floats | None
    dispersion: Floats


class Nowcast:
    """The open period's demand at a batch of sale points, for `Forecaster.look_ahead_from_now`.

    `forecast` takes the place of the period's own, and `outcome` is what the model is to assume
    when it looks further ahead. A sale point that has sold nothing keeps its forecast, since its
    till may report only at night. One with no curve yet is known to reach at least its sales.
    """

    def __init__(
        self,
        catalog: Catalog,
        shelves: Sequence[ShelfState],
        all_so_far: Sequence[SalesSoFar | None],
        forecast: AdjustedForecast,
    ) -> None:
        self.forecast = replace(
            forecast, mean=forecast.mean.copy(), quantiles=forecast.quantiles.copy()
        )
        self.outcome = Outcome(
            np.full(len(forecast.mean), np.nan), np.zeros(len(forecast.mean), bool)
        )
        self.open_periods: list[OpenPeriod | None] = []  # by sale point
        pieces = spans(len(shelf.skus) for shelf in shelves)
        for shelf, so_far, piece in zip(shelves, all_so_far, pieces, strict=True):
            mean = forecast.mean[piece]
            open_period = _open_period(catalog, shelf, so_far, mean) if so_far else None
            self.open_periods.append(open_period)
            if open_period and open_period.sold.any():
                self._update(open_period, piece)

    def _update(self, open_period: OpenPeriod, piece: slice) -> None:
        mean = self.forecast.mean[piece]
        quantiles = self.forecast.quantiles[:, piece]
        # An absurd quantity is most likely a slip, and must not move an order.
        counts = ~open_period.is_absurd & open_period.is_carried
        sold = open_period.sold * counts
        if open_period.unseen is None:
            at_least = tail_quantiles(quantiles, sold, 1 - LEVELS[:, None])
            new_quantiles = np.where(sold > 0, at_least, quantiles)
            new_mean = np.maximum(mean + mean_of(new_quantiles - quantiles), sold)
        else:
            seen = SeenPart(
                np.zeros(len(sold), np.intp),
                np.where(counts, sold, np.nan),
                1 - open_period.unseen.sum(axis=0),
                open_period.dispersion,
            )
            rest, variance = seen.rest(mean, central_variance(quantiles))
            new_mean = sold + rest
            new_quantiles = sold + _quantiles(rest, variance, is_whole=sold == np.rint(sold))
        mean[counts] = new_mean[counts]
        quantiles[:, counts] = new_quantiles[:, counts]
        self.outcome.demand[piece][counts] = new_mean[counts]


def _open_period(
    catalog: Catalog, shelf: ShelfState, so_far: SalesSoFar, mean: Floats
) -> OpenPeriod:
    observation = so_far.observation
    if catalog.sku_codes:
        observation = observation.recoded(catalog.sku_codes)
    figures = realigned(observation.figures.astype(float), observation.skus, shelf.skus, np.nan)
    sold = np.fmax(figures[TotalRow.SOLD], 0)
    delivered = figures[TotalRow.DELIVERED]
    perishes = ~is_among(shelf.skus, catalog.skus_that_keep)
    sold_out = (figures[TotalRow.SOLD_OUT] > 0) | (perishes & (sold == delivered))
    absurd = is_absurd(shelf.rows, sold, shelf.usual_total)
    calendar = catalog.calendar
    period = observation.period
    position = so_far.second / calendar.seconds(period)
    times = observation.times and observation.times.realigned(observation.skus, shelf.skus)
    last_sale = np.minimum(times.positions()[2], position) if times else np.full(len(sold), np.nan)
    if times:  # what has sold again since its flag is back on sale
        sold_out &= ~np.isnan(last_sale) | (sold == 0) | (sold == delivered)
    unseen = None
    dispersion = np.ones(len(sold))
    missed_units = 0.0
    if shelf.till and (curve := shelf.till.curve):
        usual = shelf.till.usual_sales(calendar, period, float(mean[~sold_out].sum()))
        missed = 0.0 if usual is None else _missed_in_silence(calendar, so_far, usual)
        missed_units = missed * curve.dispersion
        if times:
            now = (so_far.last_sale or 0) / calendar.seconds(period) if missed else position
            until = np.where(sold_out, or_else(last_sale, now * (sold > 0)), now)
            seen = elapsed(until, len(times.by_interval))
            if usual is not None:
                has_passed = elapsed(now, len(usual))[:, 0] == 1
                seen[outage(usual * has_passed, times.by_interval)] = 0
            unseen = curve.sku_shares(calendar.slot(period)) * (1 - seen)
            dispersion = curve.by_sku[SkuRow.DISPERSION].astype(np.float64)
    return OpenPeriod(
        so_far,
        position,
        sold,
        last_sale,
        sold_out,
        delivered,
        (shelf.rows[ShelfRow.AGE] > 0) | (sold > 0) | (delivered > 0),
        absurd,
        missed_units,
        unseen,
        dispersion,
    )


def _missed_in_silence(calendar: Calendar, so_far: SalesSoFar, usual_sales: Floats) -> float:
    """The independent sales that are usual since the last one, if they are too many for chance."""
    since = so_far.last_sale or 0
    span = np.array([since, so_far.second]) / calendar.seconds(so_far.observation.period)
    before, by_now = usual_sales @ elapsed(span, len(usual_sales))
    is_silent = by_now - before >= TOO_MANY_MISSED and so_far.second - since >= _SHORTEST_SILENCE
    return float(by_now - before) if is_silent else 0.0


def _quantiles(mean: Floats, variance: Floats, is_whole: Bools) -> Floats:
    quantiles = count_quantiles(mean, variance).clip(0)
    if not is_whole.all():
        quantiles[:, ~is_whole] = gamma_quantiles(mean[~is_whole], variance[~is_whole])
    return quantiles
