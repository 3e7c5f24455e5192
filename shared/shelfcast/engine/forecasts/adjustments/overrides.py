"""Applies planners' overrides and partners' estimates to a forecast.

An override replaces the mean. A partner's estimate only pulls the mean toward its quantity, by the
weight that the partner has earned. Where a series has both, the override holds.
"""

from collections.abc import Iterator

import numpy as np

from shelfcast.arrays import spans
from shelfcast.contracts.planning import STEPS
from shelfcast.engine.catalog import Catalog
from shelfcast.engine.forecasts.adjustments.adjusted_forecast import (
    Q10,
    Q90,
    AdjustedForecast,
    AppliedEstimate,
    SystemForecast,
)
from shelfcast.engine.forecasts.adjustments.partner_trust import partner_weight


def apply_estimates(adjusted: AdjustedForecast, catalog: Catalog) -> None:
    """Of two overrides of a series, or two estimates by one partner, the later one holds."""
    overrides: dict[int, AppliedEstimate] = {}  # by series
    partners: dict[int, dict[str, AppliedEstimate]] = {}  # by series and author
    for applied in _estimates_in_force(adjusted, catalog):
        if applied.estimate.kind == "override":
            overrides[applied.series] = applied
        else:
            partners.setdefault(applied.series, {})[applied.estimate.author] = applied

    means = {}
    for series, by_author in partners.items():
        estimates = [by_author[author] for author in sorted(by_author)]
        pull = sum(each.weight * (each.quantity - each.system.mean) for each in estimates)
        total_weight = sum(each.weight for each in estimates)
        means[series] = adjusted.mean[series] + pull / max(total_weight, 1)
        adjusted.estimates += estimates
    for series, override in overrides.items():
        means[series] = override.quantity
        adjusted.override[series] = override.quantity
        adjusted.estimates.append(override)
    adjusted.set_mean(list(means), np.array(list(means.values())))


def _estimates_in_force(adjusted: AdjustedForecast, catalog: Catalog) -> Iterator[AppliedEstimate]:
    """Each estimate with its series. One of a SKU that the sale point lacks is left out."""
    baseline = adjusted.baseline
    plan = baseline.plan
    pieces = spans(map(len, baseline.skus))
    sale_points = zip(plan.sale_point.names, baseline.skus, pieces, strict=True)
    for place, (name, skus, piece) in enumerate(sale_points):
        for estimate, quantity in catalog.planner_inputs.estimates_at(name, plan.period):
            sku = catalog.current_sku(estimate.sku)
            column = int(np.searchsorted(skus, sku))
            if column == len(skus) or skus[column] != sku:
                continue
            series = piece.start + column
            system = SystemForecast(adjusted.mean[series], *adjusted.quantiles[[Q10, Q90], series])
            if quantity is None:
                quantity = system.mean * STEPS[estimate.type or "up-1"]
            weight = 1.0
            if estimate.kind != "override":
                weight = partner_weight(baseline.trusts[place], estimate.author, column)
            yield AppliedEstimate(estimate, place, column, series, quantity, system, weight)
