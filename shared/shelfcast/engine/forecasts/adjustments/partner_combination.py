"""Joins the model's forecast and the partners' in one combination, by the rule of Wang (2014).

The weights are those of least variance, from the covariance of the members' errors in the series.
Under the model `wang`, its own members stand beside the partners, at their family's power. They
start from the family's weights, which the system's forecast has in it. Any other model is one
member, at the power 1.
"""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import groupby

import numpy as np
from scipy.special import boxcox, inv_boxcox

from shelfcast.arrays import Floats, spans
from shelfcast.engine.forecasts.adjustments.adjusted_forecast import (
    Q10,
    Q90,
    AdjustedForecast,
    AppliedEstimate,
    MemberForecasts,
)
from shelfcast.engine.forecasts.adjustments.partner_trust import FIRST_EVIDENCE, error_covariance
from shelfcast.forecasting.history_table import rows_of
from shelfcast.forecasting.wang.combination import minimum_variance, power_mean
from shelfcast.forecasting.wang.model import Wang

_Q10_TO_Q90 = 2.56  # standard deviations of a normal distribution
_LEAST_SPREAD = 0.5  # units
# A member moves the forecast by at most its weight times its reach, which grows as it proves right.
# At first that is down to 0, and up to the higher of these two.
_FIRST_FACTOR = 3  # times the forecast; the paper reports partners that differ by as much
_FIRST_DEVIATIONS = 3  # above the forecast
_MOST_GROWTH = 2


def combine_with_partners(
    adjusted: AdjustedForecast, estimates: Mapping[int, Sequence[AppliedEstimate]]
) -> dict[int, float]:
    """The combined mean of each series. Its `estimates` are one a partner, in order of name."""
    means: dict[int, float] = {}
    for members in _members(adjusted, estimates):
        covariance, agreement = error_covariance(members, adjusted.baseline.trusts)
        weights = _weights_from_zero_up(covariance).T
        figures = _within_reach(members, weights[1:], agreement.T)
        combined = power_mean(1 + np.vstack([members.system, figures]), weights, members.power) - 1
        means.update(zip(members.series.tolist(), np.maximum(combined, 0).tolist(), strict=True))
        adjusted.members.append(replace(members, weights=weights))
    return means


def partner_weights(adjusted: AdjustedForecast) -> dict[str, Floats]:
    """Each partner's weight in each series of the batch. It is NaN where it gave no figure."""
    weights: dict[str, Floats] = defaultdict(lambda: np.full(len(adjusted.mean), np.nan))
    for members in adjusted.members:
        own = members.weights[1 + len(members.of_model) :]
        for author, row in zip(members.partners, own, strict=True):
            weights[author][members.series] = row
    return dict(sorted(weights.items()))


def model_weights(adjusted: AdjustedForecast, alone: Mapping[str, Floats]) -> dict[str, Floats]:
    """The weights of the model's members beside the partners, from those that they have `alone`."""
    weights = {name: row.astype(float) for name, row in alone.items()}
    for members in adjusted.members:
        for row in weights.values():
            row[members.series] *= members.weights[0]
        for place, name in enumerate(members.of_model, 1):
            weights[name][members.series] += members.weights[place]
    return weights


def _members(
    adjusted: AdjustedForecast, estimates: Mapping[int, Sequence[AppliedEstimate]]
) -> Iterator[MemberForecasts]:
    """The series in groups that have the same members and the same power."""
    baseline = adjusted.baseline
    wang = baseline.model if isinstance(baseline.model, Wang) else None
    family = baseline.plan.family
    groups: dict[tuple[tuple[str, ...], int], list[int]] = defaultdict(list)
    for series in sorted(estimates):
        partners = tuple(applied.estimate.author for applied in estimates[series])
        groups[partners, family.codes[series] if wang else 0].append(series)
    for (partners, family_code), chosen in groups.items():
        firsts = [estimates[series][0] for series in chosen]
        places = [(place, len(list(run))) for place, run in groupby(a.sale_point for a in firsts)]
        pieces = spans(count for _, count in places)
        width = adjusted.quantiles[Q90, chosen] - adjusted.quantiles[Q10, chosen]
        members = MemberForecasts(
            series=np.array(chosen),
            columns=np.array([applied.column for applied in firsts]),
            by_sale_point={place: piece for (place, _), piece in zip(places, pieces, strict=True)},
            system=adjusted.mean[chosen],
            spread=np.maximum(width / _Q10_TO_Q90, _LEAST_SPREAD),
            partners=partners,
            figures=np.array([[each.quantity for each in estimates[s]] for s in chosen], float).T,
        )
        if wang:
            plan = rows_of(baseline.plan, members.series)
            state = baseline.state[:, members.series]
            power, own = wang.member_forecasts(
                state, plan, family.names[family_code], members.system
            )
            figures = np.vstack([*own.values(), members.figures])
            members = replace(members, of_model=tuple(own), figures=figures, power=power)
        yield members


def _weights_from_zero_up(covariance: Floats) -> Floats:
    """The weights of least variance, as [series, member], with the poor members dropped.

    The member with the lowest negative weight goes, until there is none. One series has too few
    periods to show that it is safe to count a figure against itself.
    """
    kept = np.ones(covariance.shape[:2], bool)
    while True:
        weights, _ = minimum_variance(covariance, kept)
        (poor,) = np.nonzero(weights.min(axis=1) < 0)
        if not len(poor):
            return weights
        kept[poor, weights[poor].argmin(axis=1)] = False


def _within_reach(members: MemberForecasts, weights: Floats, agreement: Floats) -> Floats:
    """The figures, each brought as near to the system's as its reach requires."""
    system = members.system
    growth = np.clip(1 + agreement / FIRST_EVIDENCE, 1, _MOST_GROWTH)
    upward = np.maximum((_FIRST_FACTOR - 1) * system, _FIRST_DEVIATIONS * members.spread)
    lowest = system * np.maximum(1 - weights * growth, 0)
    highest = system + weights * growth * upward
    # In Box-Cox values the power mean is a weighted sum, so each member's term can be bounded.
    least, stated, most = (
        boxcox((1 + units) / (1 + system), members.power)
        for units in (lowest, members.figures, highest)
    )
    divisor = np.where(weights > 0, weights, 1)
    bounded = np.clip(stated, least / divisor, most / divisor)
    limited = (1 + system) * inv_boxcox(bounded, members.power) - 1
    return np.where(bounded == stated, members.figures, limited)
