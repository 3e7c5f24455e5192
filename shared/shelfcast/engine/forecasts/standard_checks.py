"""Raises exceptions where estimates or sales depart from the agreed standards."""

from collections.abc import Iterator, Sequence

import numpy as np

from shelfcast.arrays import Bools, Floats, spans
from shelfcast.contracts import exception_kinds
from shelfcast.contracts.messages import Notice
from shelfcast.contracts.planning import Estimate
from shelfcast.engine.catalog import Catalog
from shelfcast.engine.catalog.planner_inputs import DEFAULT_STANDARD, tolerance
from shelfcast.engine.forecasts.accuracy import PeriodAccuracy
from shelfcast.engine.forecasts.adjustments import AdjustedForecast

PERSISTENT = 4  # periods in a row
AGREED = "agreed/"  # begins the id of an override that a resolution made
_PERSISTENT_KINDS = (exception_kinds.PERSISTENT_BIAS, exception_kinds.PERSISTENT_SELL_OUTS)


def challenge(
    catalog: Catalog, estimate: Estimate, quantity: float, against: tuple[float, float, float]
) -> Notice | None:
    """The exception that an estimate raises, given the system's mean, q10 and q90."""
    system, low, high = against
    sku = catalog.current(estimate.sku)
    if estimate.kind == "partner":
        standard = catalog.planner_inputs.standard(catalog.product(sku).family) or DEFAULT_STANDARD
        if abs(quantity - system) <= (allowed := tolerance(standard, system)):
            return None
        kind, limit = (
            exception_kinds.PARTNER_DIFFERS,
            f"the standard allows {allowed:.1f} either way",
        )
    elif low - 0.5 <= quantity <= high + 0.5 or estimate.id.startswith(AGREED):
        return None
    else:
        kind, limit = (
            exception_kinds.OVERRIDE_OUTSIDE_INTERVAL,
            f"its interval is {low:.1f} to {high:.1f}",
        )
    return Notice(
        id=f"{kind}/{estimate.id}",
        kind=kind,
        period=estimate.period,
        cause=f"{estimate.author} expects {quantity:.1f} and the model {system:.1f}; {limit}",
        sale_point=estimate.sale_point,
        sku=sku,
        system=round(float(system), 1),
        stated=round(float(quantity), 1),
        units=round(float(abs(quantity - system)), 1),
    )


def of_forecasts(catalog: Catalog, forecasts: Sequence[AdjustedForecast]) -> Iterator[Notice]:
    """What sale points' own estimates raise, and what the model had to count as neutral."""
    for voice in (voice for judged in forecasts for voice in judged.estimates):
        if voice.estimate.sale_point is not None and (
            notice := challenge(catalog, voice.estimate, voice.quantity, voice.against)
        ):
            yield notice
    model, plan, kind = (
        forecasts[0].baseline.model,
        forecasts[0].baseline.plan,
        exception_kinds.COUNTED_AS_NEUTRAL,
    )
    # A model that has not been fitted knows no promotion or driver, which is no news.
    for cause in model.unknowns(plan) if len(plan) and model.parameters else ():
        day = catalog.calendar.start(plan.period)
        yield Notice(
            id=f"{kind}/{cause}", kind=kind, period=day, cause=f"{cause}: taken as neutral"
        )


def watch(catalog: Catalog, review: PeriodAccuracy, runs: Floats) -> tuple[Floats, list[Notice]]:
    """Counts the periods in a row that each series strayed one way, and sold out.

    Only families with a standard are watched. `runs` has a row for each count.
    """
    if not catalog.planner_inputs.standards:
        return runs, []
    standards = list(map(catalog.planner_inputs.standard, review.family.names))
    stated = [(s.share, s.units) if s else (np.inf, np.inf) for s in standards]
    share, units = np.array(stated)[review.family.codes].T
    error = review.mean - review.demand
    side = np.sign(error) * (np.abs(error) > np.maximum(share * review.mean.clip(1e-9), units))
    strayed = np.where(side == np.sign(runs[0]), runs[0] + side, side)
    short = review.sold_out & (review.lost > units)
    after = np.where(np.isnan(error), runs, [strayed, (runs[1] + 1) * short])
    reached = (np.abs(after) == PERSISTENT) & (after != runs)
    return after, list(_persistent(catalog, review, reached))


def _persistent(catalog: Catalog, review: PeriodAccuracy, reached: Bools) -> Iterator[Notice]:
    day = catalog.calendar.start(review.period + 1)  # the first that a correction can help
    pieces = spans(map(len, review.skus))
    for name, skus, piece in zip(review.sale_points, review.skus, pieces, strict=True):
        for row, column in np.argwhere(reached[:, piece]).tolist():
            series, kind = piece.start + column, _PERSISTENT_KINDS[row]
            mean, demand = float(review.mean[series]), float(review.demand[series])
            what = "sold out" if row else f"was forecast too {'high' if mean > demand else 'low'}"
            yield Notice(
                id=f"{kind}/{name}/{day}/{skus[column]}",
                kind=kind,
                period=day,
                cause=f"it {what} {PERSISTENT} periods in a row; last, {mean:.1f} for {demand:.1f}",
                sale_point=name,
                sku=skus[column],
                system=round(mean, 1),
                stated=round(demand, 1),
                units=round(
                    PERSISTENT * float(review.lost[series] if row else abs(mean - demand)), 1
                ),
            )
