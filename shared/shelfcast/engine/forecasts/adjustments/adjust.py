"""Applies each adjustment in its turn. One that nobody has asked for costs next to no time."""

import numpy as np

from shelfcast.engine.catalog import Catalog
from shelfcast.engine.catalog.plan_arrays import index_factor, separate_offers
from shelfcast.engine.forecasts.adjustments.adjusted_forecast import (
    AdjustedForecast,
    BaselineForecast,
    Offer,
)
from shelfcast.engine.forecasts.adjustments.launch_handover import blend_in_expected_mean
from shelfcast.engine.forecasts.adjustments.overrides import apply_estimates


def adjust(catalog: Catalog, baseline: BaselineForecast) -> AdjustedForecast:
    plan = baseline.plan
    adjusted = AdjustedForecast(
        baseline,
        mean=baseline.forecast.mean,
        quantiles=baseline.forecast.quantiles,
        model_mean=baseline.forecast.mean,
        override=np.full(len(plan), np.nan),
    )
    blend_in_expected_mean(adjusted)
    _add_up_offers(adjusted, catalog)
    if catalog.planner_inputs.promotions:
        factor = index_factor(catalog, plan)
        has_index = factor != 1
        adjusted.set_mean(has_index, (adjusted.mean * factor)[has_index])
    adjusted.model_mean = adjusted.mean
    if catalog.planner_inputs.has_estimates(plan.period):
        apply_estimates(adjusted, catalog)
    return adjusted


def _add_up_offers(adjusted: AdjustedForecast, catalog: Catalog) -> None:
    """A series with several offers at once sells the sum of what each would sell alone."""
    baseline = adjusted.baseline
    offers = separate_offers(catalog, baseline.plan)
    if not offers:
        return
    for name, offer in offers.items():
        mean = offer.applies * baseline.model.forecast(baseline.state, offer.plan).mean
        adjusted.offers[name] = Offer(mean, offer.plan.price)
    has_several = np.any([offer.applies for offer in offers.values()], axis=0)
    total = np.sum([offer.mean for offer in adjusted.offers.values()], axis=0)
    adjusted.set_mean(has_several, total[has_several])
