"""Lets real sales take over, little by little, from the mean expected of a new series."""

import numpy as np

from shelfcast.engine.forecasts.adjustments.adjusted_forecast import AdjustedForecast

HANDOVER = 28  # traded periods after which the expected mean counts for nothing


def blend_in_expected_mean(adjusted: AdjustedForecast) -> None:
    """Blends a young series' forecast with the one that its expected mean alone would give.

    The expected mean counts as k = 2 + 4 / mean periods of sales, and at most 18. That is more for
    a small seller, whose sales say less. Its weight, k / (k + age), fades to 0 at HANDOVER.
    """
    baseline = adjusted.baseline
    expected_mean = baseline.plan.expected_mean
    age = baseline.age
    is_young = (age > 0) & (age < HANDOVER) & ~np.isnan(expected_mean)
    if not is_young.any():
        return
    state_without_sales = np.where(is_young, baseline.model.start(1), baseline.state)
    prior = baseline.model.forecast(state_without_sales, baseline.plan)
    k = 2 + 4 / np.maximum(np.nan_to_num(expected_mean), 0.25)
    weight = is_young * k / (k + age) * (1 - age / HANDOVER)
    adjusted.mean = adjusted.mean + weight * (prior.mean - adjusted.mean)
    adjusted.quantiles = adjusted.quantiles + weight * (prior.quantiles - adjusted.quantiles)
