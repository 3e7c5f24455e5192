"""Applies each adjustment in its turn. One that nobody has asked for costs next to no time."""

import numpy as np

from shelfcast.engine.catalog import Catalog
from shelfcast.engine.catalog.plan_arrays import separate_offers
from shelfcast.engine.catalog.stated_promotions import has_stated_effect, with_stated_effect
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
    blend_in_expected_mean(adjusted, catalog)
    if catalog.planner_inputs.promotions:
        is_stated = has_stated_effect(catalog, plan.promotion)
        promoted = with_stated_effect(catalog, plan.promotion, adjusted.mean)
        adjusted.set_mean(is_stated, promoted[is_stated])
    _share_among_offers(adjusted, catalog)
    adjusted.model_mean = adjusted.mean
    if catalog.planner_inputs.has_estimates(plan.period):
        apply_estimates(adjusted, catalog)
    return adjusted


def _share_among_offers(adjusted: AdjustedForecast, catalog: Catalog) -> None:
    """The offers of one SKU compete for the same buyers.

    Together they sell what the best would sell alone. They share that in proportion to what each
    would sell alone. The baseline is for the leading offer, which is nearly always the best.
    """
    baseline = adjusted.baseline
    offers = separate_offers(catalog, baseline.plan)
    if not offers:
        return
    for name, (plan, applies) in offers.items():
        mean = baseline.model.forecast(baseline.state, plan).mean
        mean = with_stated_effect(catalog, plan.promotion, mean)
        adjusted.offers[name] = Offer(applies * mean, plan.price)
    leading = with_stated_effect(catalog, baseline.plan.promotion, baseline.forecast.mean)
    best = np.max([offer.mean for offer in adjusted.offers.values()], axis=0)
    gains = (best > leading) & (leading > 0)
    adjusted.set_mean(gains, adjusted.mean[gains] * best[gains] / leading[gains])
