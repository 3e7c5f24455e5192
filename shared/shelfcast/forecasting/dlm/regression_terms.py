"""Evaluates the families' fitted regressions for a batch of series."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np

from shelfcast.arrays import Floats, Ints, Labels
from shelfcast.contracts.periods import Calendar
from shelfcast.forecasting.dlm.family_regression import FamilyFit, measures
from shelfcast.forecasting.nan_math import or_else
from shelfcast.forecasting.protocol import LABELLED, Plan

_UNFITTED: FamilyFit = {"coefficients": {}, "centres": {}, "indices": {}, "mean": 0.0}


@dataclass(frozen=True)
class RegressionTerms:
    """The regression of each series' family, read out with one array entry per series.

    `Dlm` makes one for each plan that it forecasts or explains. A family with no fit, a regressor
    that was eliminated and a label that the fit did not see all have an effect of 0.
    """

    calendar: Calendar
    fits: Mapping[str, FamilyFit]  # by family
    plan: Plan

    def fit_of(self, family: str) -> FamilyFit:
        return self.fits.get(family, _UNFITTED)

    def effects(self, period: Ints) -> dict[str, Floats]:
        """Coefficient x regressor by name, for all but the constant and the item."""
        regressors = {kind: np.nan_to_num(self._index_number(kind)) for kind in LABELLED}
        for name, column in measures(self.calendar, self.plan, period).items():
            centred = column - self.centre(name)
            regressors[name] = np.where(np.isfinite(centred), centred, 0)
        return {name: self.coefficient(name) * values for name, values in regressors.items()}

    def item_level(self) -> Floats:
        """The constant plus the item's term, or NaN for an item that the fit did not see."""
        return self.coefficient("constant") + self.coefficient("item") * self._index_number("item")

    def family_mean(self) -> Floats:
        return self._by_family(lambda fit: fit["mean"])

    def coefficient(self, name: str) -> Floats:
        return self._by_family(lambda fit: fit["coefficients"].get(name, 0.0))

    def centre(self, name: str) -> Floats:
        """The value at which a measure has no effect. For the price, that is the item's own."""
        centre = self._by_family(lambda fit: fit["centres"].get(name, 0.0))
        if name != "real_price":
            return centre
        own = self._by_label(self.plan.sku, lambda fit: fit.get("base_prices", {}))
        return or_else(own, centre)

    def index_numbers(self, kind: str) -> dict[str, Floats]:
        """For every fitted label of one kind, its index number in each series' family."""
        family = self.plan.family
        indices = [self.fit_of(name)["indices"].get(kind, {}) for name in family.names]
        return {
            label: np.array([index.get(label, 0.0) for index in indices])[family.codes]
            for label in sorted({label for index in indices for label in index})
        }

    def _index_number(self, kind: str) -> Floats:
        """The index number of each series' own label, or NaN where the fit did not see it."""
        labels = self.plan.sku if kind == "item" else self.plan.labels(kind)
        return self._by_label(labels, lambda fit: fit["indices"].get(kind, {}))

    def _by_family(self, pick: Callable[[FamilyFit], float]) -> Floats:
        return self.plan.family.map(lambda family: pick(self.fit_of(family)))

    def _by_label(self, labels: Labels, pick: Callable[[FamilyFit], Mapping[str, float]]) -> Floats:
        """Each series' entry in a table of its family's, or NaN. One look-up per distinct pair."""
        size = len(labels.names)
        pairs = self.plan.family.codes.astype(np.int64) * size + labels.codes
        distinct, inverse = np.unique(pairs, return_inverse=True)
        tables = [pick(self.fit_of(family)) for family in self.plan.family.names]
        entries = [
            tables[pair // size].get(labels.names[pair % size], np.nan)
            for pair in distinct.tolist()
        ]
        return np.array(entries)[inverse]
