"""Steers orders toward a target share of returns, by choosing their service level.

The series that share a target form a group, and a group has one service level. Each order keeps a
tally per group, of what it would return at each level. `service_levels` adds those up over
earlier periods, and `ordering.target_returns` finds the level that meets the target.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from shelfcast.arrays import Floats, Ints
from shelfcast.engine.orders.terms import SeriesTerms
from shelfcast.ordering import target_returns
from shelfcast.ordering.bounds import Bounds
from shelfcast.ordering.policy_inputs import PolicyInputs


class SteeringGroup(NamedTuple):
    """The series of one depot that are steered together."""

    target: float  # the share of returns
    family: str  # empty unless each family is steered alone


Tallies = dict[SteeringGroup, Ints]
LevelOfGroup = Callable[[SteeringGroup, Ints], float]  # given one sale point's tally


def steer(
    terms: SeriesTerms,
    inputs: PolicyInputs,
    until_expiry: Floats,
    bounds: Bounds,
    sale_point: Ints,
    sale_point_count: int,
    by_family: bool,
    level_of: LevelOfGroup,
) -> tuple[Floats, list[Tallies]]:
    """Each series' service level, and each sale point's tallies.

    Only the newsvendor's series with a target are steered. The others keep the level of their
    terms. `sale_point` is the place in the batch of each series' sale point.
    """
    service_level = terms.service_level.copy()
    tallies: list[Tallies] = [{} for _ in range(sale_point_count)]
    steered = np.flatnonzero(~np.isnan(terms.target_returns) & terms.follow("newsvendor"))
    if not len(steered):
        return service_level, tallies

    # A cell is one group at one sale point.
    targets, target_codes = np.unique(terms.target_returns[steered], return_inverse=True)
    family_codes = terms.family.codes[steered] * by_family
    shape = (sale_point_count, len(targets), len(terms.family.names))
    flat_cell = np.ravel_multi_index((sale_point[steered], target_codes, family_codes), shape)
    cells, cell_of_series = np.unique(flat_cell, return_inverse=True)

    per_series = target_returns.tally(inputs, until_expiry, bounds)[:, steered]
    summed_rows = [np.bincount(cell_of_series, row) for row in per_series]
    per_cell = np.array(summed_rows, np.int64).T.copy()
    levels = []
    for tally, place, target, family in zip(per_cell, *np.unravel_index(cells, shape), strict=True):
        family_name = terms.family.names[family] if by_family else ""
        group = SteeringGroup(float(targets[target]), family_name)
        tallies[place][group] = tally
        levels.append(level_of(group, tally))
    service_level[steered] = np.array(levels)[cell_of_series]
    return service_level, tallies
