"""Puts the effect that a planner has stated for a promotion into demand, and takes it out again.

An index number is Boada's (ln promoted demand / ln ordinary demand - 1) x 100. Near a demand of 1
it would have no effect, so a demand below SMALLEST_BASE rises by the same factor as that one.
"""

import numpy as np

from shelfcast.arrays import Bools, Floats, Labels
from shelfcast.engine.catalog.catalog import Catalog
from shelfcast.forecasting.dlm.family_regression import SMALLEST_BASE


def has_stated_effect(catalog: Catalog, promotion: Labels) -> Bools:
    power, factor = _effects(catalog, promotion)
    return (power != 1) | (factor != 1)


def with_stated_effect(catalog: Catalog, promotion: Labels, ordinary: Floats) -> Floats:
    power, factor = _effects(catalog, promotion)
    return ordinary * np.maximum(ordinary, SMALLEST_BASE) ** (power - 1) * factor


def without_stated_effect(catalog: Catalog, promotion: Labels, promoted: Floats) -> Floats:
    power, factor = _effects(catalog, promotion)
    raised = promoted / factor
    return raised / np.maximum(raised ** (1 / power), SMALLEST_BASE) ** (power - 1)


def _effects(catalog: Catalog, promotion: Labels) -> tuple[Floats, Floats]:
    """Each series' power from an `index_number`, and its factor from an `index`."""
    stated = catalog.planner_inputs.promotions
    number = promotion.map(lambda name: (name in stated and stated[name].index_number) or 0)
    percent = promotion.map(lambda name: (name in stated and stated[name].index) or 0)
    return 1 + number / 100, 1 + percent / 100
