"""Applies planners' overrides and partners' estimates to a forecast.

An override replaces the mean. A partner's estimate is one member of the `partner_combination`.
Where a series has both, the override holds.
"""

from collections.abc import Iterator

import numpy as np

from shelfcast.arrays import Floats, spans
from shelfcast.contracts.planning import STAGES, STEPS, Estimate
from shelfcast.engine.catalog import Catalog
from shelfcast.engine.forecasts.adjustments.adjusted_forecast import (
    Q10,
    Q90,
    AdjustedForecast,
    AppliedEstimate,
    SystemForecast,
)
from shelfcast.engine.forecasts.adjustments.partner_combination import combine_with_partners


def apply_estimates(adjusted: AdjustedForecast, catalog: Catalog) -> None:
    """Of two overrides of a series, or two estimates by one partner, the later one holds."""
    overrides: dict[int, AppliedEstimate] = {}  # by series
    partners: dict[int, dict[str, AppliedEstimate]] = {}  # by series and author
    for applied in _estimates_in_force(adjusted, catalog):
        if applied.estimate.kind == "override":
            overrides[applied.series] = applied
        else:
            partners.setdefault(applied.series, {})[applied.estimate.author] = applied

    by_series = {
        series: [by_author[author] for author in sorted(by_author)]
        for series, by_author in partners.items()
    }
    means = combine_with_partners(adjusted, by_series)
    for estimates in by_series.values():
        adjusted.estimates += estimates
    for series, override in overrides.items():
        means[series] = override.quantity
        adjusted.override[series] = override.quantity
        adjusted.estimates.append(override)
    adjusted.set_mean(list(means), np.array(list(means.values())))


def overrides_by_stage(adjusted: AdjustedForecast, catalog: Catalog) -> Floats | None:
    """What each stage stated, as [stage, series] and NaN for nothing. None without any override."""
    overrides = [applied for applied in adjusted.estimates if applied.estimate.kind == "override"]
    if not overrides:
        return None
    inputs = catalog.planner_inputs
    plan = adjusted.baseline.plan
    figures = np.full((len(STAGES), len(plan)), np.nan)
    places = {applied.estimate.sale_point for applied in overrides}
    stages = {place: inputs.stages(plan.period, place) for place in places}
    for applied in overrides:
        sale_point = plan.sale_point.names[applied.sale_point]
        sku = catalog.current_sku(applied.estimate.sku)
        for stage, version in stages[applied.estimate.sale_point][sku].items():
            part = inputs.part(version, sale_point)
            figures[STAGES.index(stage), applied.series] = _units(version, part, applied.system)
    return figures


def _estimates_in_force(adjusted: AdjustedForecast, catalog: Catalog) -> Iterator[AppliedEstimate]:
    """Each estimate with its series. One of a SKU that the sale point lacks is left out."""
    baseline = adjusted.baseline
    plan = baseline.plan
    pieces = spans(map(len, baseline.skus))
    sale_points = zip(plan.sale_point.names, baseline.skus, pieces, strict=True)
    for place, (name, skus, piece) in enumerate(sale_points):
        for estimate, part in catalog.planner_inputs.estimates_at(name, plan.period):
            sku = catalog.current_sku(estimate.sku)
            column = int(np.searchsorted(skus, sku))
            if column == len(skus) or skus[column] != sku:
                continue
            series = piece.start + column
            system = SystemForecast(adjusted.mean[series], *adjusted.quantiles[[Q10, Q90], series])
            quantity = _units(estimate, part, system)
            yield AppliedEstimate(estimate, place, column, series, quantity, system)


def _units(estimate: Estimate, part: float | None, system: SystemForecast) -> float:
    """The sale point's part of the quantity, or else a step from the system's mean."""
    if estimate.type:
        return system.mean * STEPS[estimate.type]
    return np.nan if part is None else part
