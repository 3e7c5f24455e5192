"""Puts the effect that a planner has stated for a promotion into demand, and takes it out again.

An index number I stands for Boada's (ln promoted demand / ln ordinary demand - 1) x 100. As in the
models, the logarithm is of 1 + demand, so that it holds for a small seller too.
"""

import numpy as np

from shelfcast.arrays import Bools, Floats, Labels
from shelfcast.engine.catalog.catalog import Catalog


def has_stated_effect(catalog: Catalog, promotion: Labels) -> Bools:
    power, factor = _effects(catalog, promotion)
    return (power != 1) | (factor != 1)


def with_stated_effect(catalog: Catalog, promotion: Labels, ordinary: Floats) -> Floats:
    power, factor = _effects(catalog, promotion)
    return _raised(ordinary, power) * factor


def without_stated_effect(catalog: Catalog, promotion: Labels, promoted: Floats) -> Floats:
    power, factor = _effects(catalog, promotion)
    return _raised(promoted / factor, 1 / power)


def _effects(catalog: Catalog, promotion: Labels) -> tuple[Floats, Floats]:
    """Each series' power from an `index_number`, and its factor from an `index`."""
    stated = catalog.planner_inputs.promotions
    number = promotion.map(lambda name: (name in stated and stated[name].index_number) or 0)
    percent = promotion.map(lambda name: (name in stated and stated[name].index) or 0)
    return 1 + number / 100, 1 + percent / 100


def _raised(demand: Floats, power: Floats) -> Floats:
    return np.where(power == 1, demand, np.expm1(np.log1p(np.maximum(demand, 0)) * power))
