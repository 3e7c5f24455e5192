"""Keeps the record from which the covariance of the members' errors comes, for each series.

The members of a series' combination are the system's forecast and some others. With
a = demand - system and d = member - system, a member's error is a - d. So the covariance of two
members' errors is a^2 - a d1 - a d2 + d1 d2, and the record holds discounted sums of those
products. All are of Box-Cox values, in units of the forecast's standard deviation.

A sale point's `Trust` has a column per SKU. Each member has the two rows a d and d^2, over the
periods for which it gave a figure. Each pair has the three rows d1 d2, d1^2 and d2^2, over the
periods for which both did. So a period that a partner skips changes nothing of its record.
"""

from collections.abc import Iterator, Sequence
from itertools import combinations

import numpy as np

from shelfcast.arrays import Floats, Ints
from shelfcast.engine.forecasts.adjustments.adjusted_forecast import (
    AdjustedForecast,
    MemberForecasts,
    Trust,
)

# A record starts from imagined periods, which alone give these weights.
FIRST_EVIDENCE = 4.0  # their sum of d^2
_FIRST_WEIGHT = 0.2  # of a lone partner
_FIRST_CORRELATION = 0.5  # of two partners' d, so that any number of new ones weigh under 0.4
_DISCOUNT = 0.95
_LARGEST_SQUARE = 9  # three standard deviations
_LEAST_EIGENVALUE = 0.01  # of the correlations; members that skip no period stay above it


def error_covariance(members: MemberForecasts, trusts: Sequence[Trust]) -> tuple[Floats, Floats]:
    """The covariance as [series, member, member], and each sum of a d as [series, member].

    The system comes first in the covariance, and is not among the sums. The term a^2 is common to
    all entries and moves no weight, so any value serves that keeps the matrix positive.
    """
    keys = _keys(members)
    is_partner = np.arange(len(keys)) >= len(members.of_model)
    agreement, evidence = np.transpose([_sums(members, trusts, key, 2) for key in keys], (1, 2, 0))
    deviation = np.sqrt(evidence + FIRST_EVIDENCE)
    correlation = np.tile(np.eye(len(keys)), (len(members.series), 1, 1))
    for one, other in combinations(range(len(keys)), 2):
        product, *squares = _sums(members, trusts, _pair_key(keys[one], keys[other]), 3)
        if is_partner[one] and is_partner[other]:
            product = product + _FIRST_CORRELATION * FIRST_EVIDENCE
        scale = np.sqrt((squares[0] + FIRST_EVIDENCE) * (squares[1] + FIRST_EVIDENCE))
        correlation[:, one, other] = correlation[:, other, one] = product / scale
    products = _made_consistent(correlation) * deviation[:, :, None] * deviation[:, None, :]

    with_demand = (agreement + is_partner * _FIRST_WEIGHT * FIRST_EVIDENCE)[:, :, None]
    common = 1 + (with_demand * np.linalg.solve(products, with_demand)).sum(axis=1, keepdims=True)
    # The system's own d is 0.
    with_demand = np.pad(with_demand, [(0, 0), (1, 0), (0, 0)])
    products = np.pad(products, [(0, 0), (1, 0), (1, 0)])
    return common - with_demand - with_demand.transpose(0, 2, 1) + products, agreement


def trusts_after(adjusted: AdjustedForecast, demand: Floats) -> list[Trust]:
    """Each sale point's record, once the demand of the batch is known."""
    baseline = adjusted.baseline
    trusts = list(baseline.trusts)
    for members in adjusted.members:
        is_known = ~np.isnan(demand[members.series])
        for key, terms in _terms(members, demand[members.series]):
            for place, span in members.by_sale_point.items():
                chosen: Ints = span.start + np.flatnonzero(is_known[span])
                if not len(chosen):
                    continue
                blank = np.zeros((len(terms), len(baseline.skus[place])), np.float32)
                rows = trusts[place].get(key, blank).copy()
                columns = members.columns[chosen]
                rows[:, columns] = _DISCOUNT * rows[:, columns] + terms[:, chosen]
                trusts[place] = trusts[place] | {key: rows}
    return [dict(sorted(trust.items())) for trust in trusts] if adjusted.members else trusts


def _terms(members: MemberForecasts, demand: Floats) -> Iterator[tuple[str, Floats]]:
    """What one period adds to the rows under each key."""
    keys = _keys(members)
    actual = members.departure(demand)
    stated = members.departure(members.figures)
    # One wild period must not settle the matter.
    damping = _LARGEST_SQUARE / np.maximum(np.maximum(actual**2, stated**2), _LARGEST_SQUARE)
    for key, own, factor in zip(keys, stated, damping, strict=True):
        yield key, np.array([actual * own, own**2]) * factor
    for one, other in combinations(range(len(keys)), 2):
        terms = np.array([stated[one] * stated[other], stated[one] ** 2, stated[other] ** 2])
        yield _pair_key(keys[one], keys[other]), terms * np.minimum(damping[one], damping[other])


def _sums(members: MemberForecasts, trusts: Sequence[Trust], key: str, rows: int) -> Floats:
    """The rows under a key, as [row, series]. They are 0 where there is no record."""
    sums = np.zeros((rows, len(members.series)))
    for place, span in members.by_sale_point.items():
        if key in trusts[place]:
            sums[:, span] = trusts[place][key][:, members.columns[span]]
    return sums


def _made_consistent(correlation: Floats) -> Floats:
    """Pairs that met in different periods can contradict one another. Such are shrunk toward 0."""
    shortfall = np.maximum(_LEAST_EIGENVALUE - np.linalg.eigvalsh(correlation)[:, :1, None], 0)
    return (correlation + shortfall * np.eye(correlation.shape[1])) / (1 + shortfall)


def _keys(members: MemberForecasts) -> list[str]:
    """A partner's key is its name. Line breaks mark all others, so no name can stand for one."""
    partners = [author.replace("\n", " ") for author in members.partners]
    return [*(f"\n{name}" for name in members.of_model), *partners]


def _pair_key(one: str, other: str) -> str:
    return f"{one}\n\n{other}"
