"""Evaluates the families' regressions, alone and with the DLM, for a batch of series."""

from collections.abc import Callable, Iterator, Mapping
from typing import Any, NamedTuple, Self

import numpy as np

from shelfcast.arrays import Bools, Floats, Ints
from shelfcast.contracts.events import NONE
from shelfcast.contracts.periods import WEEKDAYS, Calendar
from shelfcast.forecasting import label_averages
from shelfcast.forecasting.dlm.family_regression import FamilyFit, fit_families
from shelfcast.forecasting.dlm.filters import FilterRows
from shelfcast.forecasting.dlm.local_level import DEFAULT, DlmForm
from shelfcast.forecasting.dlm.regressors import MEASURED, in_real_terms, measure, weekday_of
from shelfcast.forecasting.history_table import HistoryTable
from shelfcast.forecasting.member import first_guess, peer_groups
from shelfcast.forecasting.nan_math import or_else
from shelfcast.forecasting.price_index import INFLATION, log_index, with_index
from shelfcast.forecasting.protocol import LABELLED, Plan

LARGEST_LOG = 30.0
_UNFITTED: FamilyFit = {"coefficients": {}, "centres": {}, "indices": {}, "mean": 0.0}


class _LabelEffects(NamedTuple):
    """What each label of one kind adds to ln demand."""

    columns: Mapping[str, int]  # by label; any other label takes the last column, which holds 0
    tags: Floats  # by column, and so in rising order
    effects: Floats  # [family, column]


class _Term(NamedTuple):
    """One regressor's part in each series' ln demand."""

    name: str
    effect: Floats  # in the period that is forecast
    filtered: Floats  # in the periods that the level has seen


class FamilyFits:
    """The regression of every family, laid out as arrays with one entry per family.

    `FamilyFits()` knows no family. A family with no fit, a regressor that was eliminated and a
    label that the fit did not see all have an effect of 0.
    """

    def __init__(
        self, fits: Mapping[str, FamilyFit] | None = None, form: DlmForm = DEFAULT
    ) -> None:
        self._form = form
        self._fits = fits or {}
        self._numbers = {family: number for number, family in enumerate(self._fits, 1)}
        self._by_number = [_UNFITTED, *self._fits.values()]
        self._means = self._each(lambda fit: fit["mean"])
        self._price_indices = self._each(lambda fit: fit.get("price_index", 0.0))
        self._weekdays = np.array([self._coefficients(day) for day in WEEKDAYS])
        self._weekdays -= sum(self._coefficients(day) * self._centres(day) for day in WEEKDAYS)
        self._measures = {
            name: (self._coefficients(name), self._centres(name))
            for name in MEASURED
            if self._coefficients(name).any()
        }
        self._labels = {
            kind: self._label_effects(kind) for kind in LABELLED if self._coefficients(kind).any()
        }
        self._list_items()

    @classmethod
    def fit(cls, table: HistoryTable, calendar: Calendar) -> Self:
        """A regression for each family of the table that has enough rows."""
        return cls({family: found.fit for family, found in fit_families(table, calendar)})

    def stored(self) -> Mapping[str, FamilyFit]:
        """JSON values, by family."""
        return self._fits

    @classmethod
    def restored(cls, stored: Mapping[str, FamilyFit] | None) -> Self:
        return cls(stored)

    def fit_of(self, family: str) -> FamilyFit:
        return self._fits.get(family, _UNFITTED)

    def log_means(
        self, block: Floats, calendar: Calendar, plan: Plan, period: Ints
    ) -> tuple[Floats, Floats]:
        """The mean of ln(1 + demand) by the regression alone, and by the regression with the DLM.

        `block` comes from `filters`. `period` has one entry for all series, or one for each. Where
        the fit does not know the item, both figures are the second one.
        """
        rows = FilterRows.of(block, calendar)
        family = self._family_numbers(plan)
        item = self._item_numbers(plan, family)
        effect = np.zeros(len(plan))
        residual = rows.log_demand.astype(float)
        for term in self._terms(rows, calendar, plan, period, family, item):
            effect += term.effect
            residual -= term.filtered
        own_effect = effect
        if calendar.slots > 1:
            own = self._own_weekdays(rows, family)
            residual -= rows.filtered_by_weekday(own)
            own_effect = effect + _on_weekday(own, period)
            effect += self._weekdays.take(weekday_of(period) * len(self._by_number) + family)

        item_level = self._item_levels.take(item)
        mass = rows.mass.astype(float, copy=False)
        level = residual + (1 - mass) * item_level
        guessed = (item == 0) | ((mass == 0) & ~np.isnan(plan.expected_mean))
        if self._form.starts_from_guess:
            started = (item == 0) & ~np.isnan(plan.expected_mean)
            stated = np.log1p(np.maximum(plan.expected_mean, 0))
            level = np.where(started, residual + (1 - mass) * stated, level)
            guessed &= ~started
        if guessed.any():
            guess = self._level_without_item(residual, mass, guessed, plan, period, family)
            level = np.where(guessed, guess, level)
        with_dlm = _bounded(level + own_effect)
        return np.where(item == 0, with_dlm, _bounded(item_level + effect)), with_dlm

    def effects(
        self, block: Floats, calendar: Calendar, plan: Plan, period: Ints
    ) -> dict[str, Floats]:
        """What each regressor in use adds to ln demand. "weekday" is the series' own effect."""
        rows = FilterRows.of(block, calendar)
        family = self._family_numbers(plan)
        terms = self._terms(rows, calendar, plan, period, family, self._item_numbers(plan, family))
        effects = {term.name: term.effect for term in terms}
        if calendar.slots > 1:
            effects["weekday"] = _on_weekday(self._own_weekdays(rows, family), period)
        return effects

    def _terms(
        self,
        rows: FilterRows,
        calendar: Calendar,
        plan: Plan,
        period: Ints,
        family: Ints,
        item: Ints,
    ) -> Iterator[_Term]:
        """The terms that any family uses, apart from the item and the weekday."""
        for name, (coefficients, centres) in self._measures.items():
            coefficient = coefficients.take(family)
            centre = centres.take(family)
            if name == "real_price":
                centre += self._base_prices.take(item)
                value, filtered, centre = self._real_prices(rows, calendar, plan, family, centre)
            else:
                value = measure(name, calendar, plan, period)
                filtered = rows.measures[MEASURED.index(name)]
            centred = value - centre
            centred[np.isnan(centred)] = 0
            filtered = filtered - rows.known_share(name) * centre
            yield _Term(name, coefficient * centred, coefficient * filtered)
        for kind, (columns, tags, effects) in self._labels.items():
            labels = plan.labels(kind)
            column = np.array([columns.get(name, len(columns)) for name in labels.names], np.intp)
            effect = effects.take(family * len(tags) + column.take(labels.codes))
            averages = rows.labels[LABELLED.index(kind)]
            filtered = label_averages.total(averages, tags, effects, family)
            # The averages leave out "none", which has an effect where it is not the base level.
            if (without := effects[:, columns.get(NONE, -1)]).any():
                unlabelled = rows.mass - label_averages.labelled_share(averages)
                filtered += without.take(family) * unlabelled
            yield _Term(kind, effect, filtered)

    def _real_prices(
        self, rows: FilterRows, calendar: Calendar, plan: Plan, family: Ints, base: Floats
    ) -> tuple[Floats, Floats, Floats]:
        """The plan's, the filtered and the `base` ln price, in money of the same worth.

        The plan, the state and the fit may each have a price index or lack one.
        """
        if not (INFLATION in plan.drivers or rows.price_index.any() or self._price_indices.any()):
            price = measure("real_price", calendar, plan, plan.period)
            return price, rows.measures[MEASURED.index("real_price")], base
        of_fit = self._price_indices.take(family)
        plan = with_index(plan, np.where(rows.price_index > 0, rows.price_index, of_fit))
        price = measure("real_price", calendar, plan, plan.period)
        lately = np.where(rows.price_index > 0, rows.mean_price(), np.nan)
        known_as_real = or_else(price, np.where(of_fit > 0, base, lately))
        deflator = log_index(plan)
        base = np.where(of_fit > 0, base, in_real_terms(base, known_as_real, deflator))
        return price, rows.filtered_real_price(known_as_real, deflator), base

    def _own_weekdays(self, rows: FilterRows, family: Ints) -> Floats:
        """Effects as [weekday, series]: the family's, giving way to the series' own as it learns.

        The two are measured from different levels, so the series' own are first shifted to have
        the family's mean over the weekdays that it has seen.
        """
        effects = self._weekdays.take(family, axis=1)
        departure = rows.weekday_effects - rows.weekday_mass * effects
        learned = np.maximum(rows.weekday_mass.sum(axis=0, dtype=float), 1e-9)
        effects += departure
        effects -= rows.weekday_mass * (departure.sum(axis=0) / learned)
        return effects

    def _level_without_item(
        self, residual: Floats, mass: Floats, wanted: Bools, plan: Plan, period: Ints, family: Ints
    ) -> Floats:
        """The level of each series' own sales. A `wanted` one that has none takes a first guess."""
        own = np.clip(residual / np.where(mass > 0, mass, np.nan), -LARGEST_LOG, LARGEST_LOG)
        unseen = np.isnan(own)
        if not (unseen & wanted).any():
            return own
        peer_group = peer_groups(plan)
        if len(period) > 1:
            in_period = (period - period.min()).astype(np.int64) * len(plan) + peer_group
            peer_group = np.unique(in_period, return_inverse=True)[1]
        guess = first_guess(np.expm1(own), plan, self._means.take(family), peer_group)
        return np.where(unseen, np.log1p(guess), own)

    def _family_numbers(self, plan: Plan) -> Ints:
        """Each series' place in the arrays by family, which is 0 for a family with no fit."""
        numbers = [self._numbers.get(family, 0) for family in plan.family.names]
        return np.array(numbers, np.intp).take(plan.family.codes)

    def _item_numbers(self, plan: Plan, family: Ints) -> Ints:
        """Each series' place in the arrays by item, which is 0 if its family's fit lacks it."""
        names = plan.sku.names
        codes = plan.sku.codes.astype(np.intp, copy=False)
        family_of_sku = np.zeros(len(names), np.intp)
        family_of_sku[codes] = family
        pairs = zip(family_of_sku.tolist(), names, strict=True)
        item = np.array([self._items.get(pair, 0) for pair in pairs], np.intp).take(codes)
        # A SKU has two families in one batch only if that spans the period in which it moved.
        moved = np.flatnonzero(family_of_sku.take(codes) != family)
        if len(moved):
            keys, inverse = np.unique(family[moved] * len(names) + codes[moved], False, True)
            found = (divmod(key, len(names)) for key in keys.tolist())
            numbers = [self._items.get((number, names[code]), 0) for number, code in found]
            item[moved] = np.array(numbers)[inverse]
        return item

    def _list_items(self) -> None:
        """Number the items, and find each one's level and how far its base price is off centre."""
        self._items: dict[tuple[int, str], int] = {}
        levels = [0.0]
        base_prices = [0.0]
        for number, fit in enumerate(self._by_number):
            constant = fit["coefficients"].get("constant", 0.0)
            slope = fit["coefficients"].get("item", 0.0)
            centre = fit["centres"].get("real_price", 0.0)
            for sku, index in fit["indices"].get("item", {}).items():
                self._items[number, sku] = len(levels)
                levels.append(constant + slope * index)
                base_prices.append(fit.get("base_prices", {}).get(sku, centre) - centre)
        self._item_levels = np.array(levels)
        self._base_prices = np.array(base_prices)

    def _label_effects(self, kind: str) -> _LabelEffects:
        indices = [fit["indices"].get(kind, {}) for fit in self._by_number]
        labels = sorted(sorted(set().union(*indices)), key=label_averages.tag)
        numbers = np.array([[index.get(label, 0.0) for label in labels] + [0] for index in indices])
        return _LabelEffects(
            columns={label: column for column, label in enumerate(labels)},
            tags=np.array([*map(label_averages.tag, labels), np.inf]),
            effects=self._coefficients(kind)[:, None] * numbers,
        )

    def _coefficients(self, name: str) -> Floats:
        return self._each(lambda fit: fit["coefficients"].get(name, 0.0))

    def _centres(self, name: str) -> Floats:
        return self._each(lambda fit: fit["centres"].get(name, 0.0))

    def _each(self, pick: Callable[[FamilyFit], Any]) -> Floats:
        return np.array([pick(fit) for fit in self._by_number], float)


def _on_weekday(values: Floats, period: Ints) -> Floats:
    """Each series' entry of [weekday, series] for its period."""
    weekday = weekday_of(period)
    return values[weekday[0]] if len(period) == 1 else values[weekday, np.arange(len(period))]


def _bounded(log_demand: Floats) -> Floats:
    """Within 0 and LARGEST_LOG, with 0 for NaN."""
    return np.minimum(np.fmax(log_demand, 0), LARGEST_LOG)
