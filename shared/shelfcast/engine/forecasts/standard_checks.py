"""Raises exceptions where estimates or sales depart from the agreed standards."""

from collections.abc import Iterator

import numpy as np

from shelfcast.arrays import Bools, Floats, spans
from shelfcast.contracts import exception_kinds
from shelfcast.contracts.messages import Notice
from shelfcast.contracts.planning import Estimate
from shelfcast.engine.catalog import Catalog
from shelfcast.engine.catalog.planner_inputs import DEFAULT_STANDARD, tolerance
from shelfcast.engine.forecasts.accuracy import PeriodAccuracy
from shelfcast.engine.forecasts.adjustments.adjusted_forecast import SystemForecast
from shelfcast.engine.forecasts.horizon_forecast import HorizonForecast
from shelfcast.engine.forecasts.to_cover.delivery_demand import periods_in_view
from shelfcast.forecasting.history_table import rows_of

PERSISTENT = 4  # periods in a row
AGREED = "agreed/"  # begins the id of an override that a resolution made
_PERSISTENT_KINDS = (exception_kinds.PERSISTENT_BIAS, exception_kinds.PERSISTENT_SELL_OUTS)
_ROUNDING = 0.5  # units by which an override may lie outside the interval


def check_estimate(
    catalog: Catalog, estimate: Estimate, quantity: float, system: SystemForecast
) -> Notice | None:
    """The exception that an estimate raises, if any.

    A partner's estimate is held to the family's standard, and an override to the system's interval.
    """
    sku = catalog.current_sku(estimate.sku)
    if estimate.kind == "partner":
        standard = catalog.planner_inputs.standard(catalog.product(sku).family) or DEFAULT_STANDARD
        allowed = tolerance(standard, system.mean)
        if abs(quantity - system.mean) <= allowed:
            return None
        kind = exception_kinds.PARTNER_DIFFERS
        limit = f"the standard allows {allowed:.1f} either way"
    else:
        is_inside = system.q10 - _ROUNDING <= quantity <= system.q90 + _ROUNDING
        if is_inside or estimate.id.startswith(AGREED):
            return None
        kind = exception_kinds.OVERRIDE_OUTSIDE_INTERVAL
        limit = f"its interval is {system.q10:.1f} to {system.q90:.1f}"
    return Notice(
        id=f"{kind}/{estimate.id}",
        kind=kind,
        period=estimate.period,
        cause=f"{estimate.author} expects {quantity:.1f} and the model {system.mean:.1f}; {limit}",
        sale_point=estimate.sale_point,
        sku=sku,
        system=round(float(system.mean), 1),
        stated=round(float(quantity), 1),
        units=round(float(abs(quantity - system.mean)), 1),
    )


def check_forecasts(catalog: Catalog, horizon: HorizonForecast) -> Iterator[Notice]:
    """Sale points that have stopped, estimates that depart, and what had to count as neutral."""
    yield from _stopped_trading(catalog, horizon)
    forecasts = horizon.forecasts
    for step, adjusted in enumerate(forecasts):
        for applied in adjusted.estimates:
            if applied.estimate.sale_point is None:  # it is checked against the network's total
                continue
            if step >= periods_in_view(catalog, applied.estimate.sale_point, horizon.ended):
                continue
            notice = check_estimate(catalog, applied.estimate, applied.quantity, applied.system)
            if notice:
                yield notice

    model = forecasts[0].baseline.model
    plan = forecasts[0].baseline.plan
    if horizon.out_of_season.any():
        plan = rows_of(plan, ~horizon.out_of_season | horizon.is_back[0])
    # A model that has not been fitted knows no promotion or driver, which is no news.
    if not (len(plan) and model.parameters):
        return
    kind = exception_kinds.COUNTED_AS_NEUTRAL
    for cause in model.unknowns(plan):
        day = catalog.calendar.start(plan.period)
        yield Notice(
            id=f"{kind}/{cause}", kind=kind, period=day, cause=f"{cause}: taken as neutral"
        )


def _stopped_trading(catalog: Catalog, horizon: HorizonForecast) -> Iterator[Notice]:
    """The same notice for as long as the break lasts."""
    trading = horizon.shelf_updater.trading
    for shelf in horizon.shelves:
        if shelf.last_traded is not None and trading.has_stopped(shelf, horizon.ended):
            since = catalog.calendar.start(shelf.last_traded + 1)
            yield Notice(
                id=f"{exception_kinds.STOPPED_TRADING}/{shelf.sale_point}/{since}",
                kind=exception_kinds.STOPPED_TRADING,
                period=since,
                cause=f"it has sold nothing since {since}, and gets no orders until it sells "
                "again. For the day on which it reopens, state estimates",
                sale_point=shelf.sale_point,
                units=round(shelf.usual_total, 1),
            )


def count_streaks(
    catalog: Catalog, accuracy: PeriodAccuracy, streaks: Floats
) -> tuple[Floats, list[Notice]]:
    """Counts the periods in a row that each series strayed one way, and sold out.

    `streaks` has a row for each count. One raises an exception once, when it reaches PERSISTENT.
    Only families with a standard are counted.
    """
    if not catalog.planner_inputs.standards:
        return streaks, []
    standards = list(map(catalog.planner_inputs.standard, accuracy.family.names))
    stated = [(each.share, each.units) if each else (np.inf, np.inf) for each in standards]
    share, units = np.array(stated)[accuracy.family.codes].T
    allowed = np.maximum(share * accuracy.mean.clip(1e-9), units)

    strayed, sold_out = streaks
    error = accuracy.mean - accuracy.demand
    side = np.sign(error) * (np.abs(error) > allowed)
    strayed = np.where(side == np.sign(strayed), strayed + side, side)
    ran_short = accuracy.sold_out & (accuracy.lost > units)
    sold_out = (sold_out + 1) * ran_short
    after = np.where(np.isnan(error), streaks, [strayed, sold_out])
    reached = (np.abs(after) == PERSISTENT) & (after != streaks)
    return after, list(_persistent(catalog, accuracy, reached))


def _persistent(catalog: Catalog, accuracy: PeriodAccuracy, reached: Bools) -> Iterator[Notice]:
    day = catalog.calendar.start(accuracy.period + 1)  # the first that a correction can help
    pieces = spans(map(len, accuracy.skus))
    for name, skus, piece in zip(accuracy.sale_points, accuracy.skus, pieces, strict=True):
        for row, column in np.argwhere(reached[:, piece]).tolist():
            kind = _PERSISTENT_KINDS[row]
            series = piece.start + column
            mean = float(accuracy.mean[series])
            demand = float(accuracy.demand[series])
            if kind == exception_kinds.PERSISTENT_SELL_OUTS:
                what = "sold out"
                units_per_period = float(accuracy.lost[series])
            else:
                what = f"was forecast too {'high' if mean > demand else 'low'}"
                units_per_period = abs(mean - demand)
            yield Notice(
                id=f"{kind}/{name}/{day}/{skus[column]}",
                kind=kind,
                period=day,
                cause=f"it {what} {PERSISTENT} periods in a row; last, {mean:.1f} for {demand:.1f}",
                sale_point=name,
                sku=skus[column],
                system=round(mean, 1),
                stated=round(demand, 1),
                units=round(PERSISTENT * units_per_period, 1),
            )
