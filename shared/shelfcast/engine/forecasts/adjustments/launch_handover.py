"""Lets real sales take over, little by little, from what is expected of a new series."""

from dataclasses import replace

import numpy as np

from shelfcast.arrays import Bools, Floats
from shelfcast.engine.catalog import Catalog
from shelfcast.engine.catalog.launch_patterns import offer_factor
from shelfcast.engine.catalog.stated_promotions import has_stated_effect
from shelfcast.engine.forecasts.adjustments.adjusted_forecast import (
    OVERDISPERSION,
    AdjustedForecast,
)
from shelfcast.forecasting.nan_math import or_else
from shelfcast.forecasting.protocol import Plan

HANDOVER = 28  # traded periods after which the expected mean counts for nothing


def blend_in_expected_mean(adjusted: AdjustedForecast, catalog: Catalog) -> None:
    """Blends a young series' forecast with the one that it would have without any sales.

    That one is its launch's, with the weekday and the offers of the period, or else what the model
    makes of the expected mean. It counts as k periods of sales, and its weight, k / (k + age),
    fades to 0 at HANDOVER.
    """
    baseline = adjusted.baseline
    expected_mean = baseline.plan.expected_mean
    age = baseline.age
    is_young = (age < HANDOVER) & ~np.isnan(expected_mean)
    if not is_young.any():
        return
    launched = expected_mean * _launch_factors(catalog, baseline.plan, is_young)
    is_launched = ~np.isnan(launched)
    is_young &= (age > 0) | is_launched
    if not is_young.any():
        return
    state_without_sales = np.where(is_young, baseline.model.start(1), baseline.state)
    unsold = baseline.model.forecast(state_without_sales, baseline.plan)
    prior = replace(adjusted, mean=unsold.mean, quantiles=unsold.quantiles)
    prior.set_mean(is_launched, launched[is_launched])
    k = _worth_in_periods(catalog, baseline.plan)
    weight = is_young * k / (k + age) * (1 - age / HANDOVER)
    adjusted.mean = adjusted.mean + weight * (prior.mean - adjusted.mean)
    adjusted.quantiles = adjusted.quantiles + weight * (prior.quantiles - adjusted.quantiles)


def _worth_in_periods(catalog: Catalog, plan: Plan) -> Floats:
    """How many periods of sales each expectation counts as. A small seller's sales say less.

    A planner's figure counts as 2 + 4 / mean. A level from analogues counts as the variance of one
    period's demand over that of the level, which its spread gives. That is Bayes' rule for a gamma.
    """

    def spread_of(sku: str) -> float:
        pattern = catalog.planner_inputs.launch_patterns.get(sku)
        return pattern.spread if pattern and catalog.product(sku).expected_mean is None else np.nan

    mean = np.maximum(np.nan_to_num(plan.expected_mean), 0.25)
    level_variance = np.expm1(plan.sku.map(spread_of).clip(0.1, 3) ** 2)
    return or_else((1 / mean + OVERDISPERSION) / level_variance, 2 + 4 / mean)


def _launch_factors(catalog: Catalog, plan: Plan, is_young: Bools) -> Floats:
    """The weekday's and the offers' factor on each young series that has a pattern, else NaN."""
    inputs = catalog.planner_inputs
    factors = np.full(len(plan), np.nan)
    slot = catalog.calendar.slot(plan.period)
    for code in np.unique(plan.sku.codes[is_young]).tolist():
        sku = plan.sku.names[code]
        if not (pattern := inputs.launch_patterns.get(sku)):
            continue
        series = np.flatnonzero(is_young & (plan.sku.codes == code))
        weekday = [
            pattern.weekday(name, slot) if name in inputs.sku_launches[sku] else np.nan
            for name in (plan.sale_point.names[place] for place in plan.sale_point.codes[series])
        ]
        promotion = plan.promotion[series]
        promoted = (promotion.codes > 0) & ~has_stated_effect(catalog, promotion)
        with np.errstate(divide="ignore", invalid="ignore"):
            price = plan.price[series] / plan.full_price[series]
        exposed = plan.exposure.codes[series] > 0
        factors[series] = offer_factor(pattern.lifts, promoted, exposed, price) * weekday
    return factors
