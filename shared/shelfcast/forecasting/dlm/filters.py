"""Follows each series' level and weekdays in a block of state that depends on no fit.

The level's filter is linear, so it is applied to ln demand and to each regressor apart. Then
m = filtered ln demand - coefficients x filtered regressors for any coefficients, and a new fit
finds the level that it would have had all along.
"""

from typing import NamedTuple, Self

import numpy as np

from shelfcast.arrays import Floats
from shelfcast.contracts.periods import Calendar
from shelfcast.forecasting import label_averages
from shelfcast.forecasting.dlm.local_level import DEFAULT, DlmForm
from shelfcast.forecasting.dlm.regressors import (
    ALWAYS_KNOWN,
    MAYBE_UNKNOWN,
    MEASURED,
    in_real_terms,
    measure,
)
from shelfcast.forecasting.price_index import INFLATION, index_of, log_index, with_index
from shelfcast.forecasting.protocol import LABELLED, Plan

# A weekday's effect is a first-order DLM of its own. Its variances are shares of the noise V.
WEEKDAY_PRIOR = 0.5  # C0, around the family's effect
WEEKDAY_DRIFT = 0.08  # what is left of the variance however many weeks have been seen
LARGEST_WEEKDAY_ERROR = 2.0  # in ln demand, so that one wild day does not stay for months
# A day teaches its weekday nothing once its campaigns and price are this far from recent ones.
# A campaign that starts or ends counts 1, and a price counts its change in logarithms.
UNUSUAL_PLAN = 0.25

_REAL_PRICE = MEASURED.index("real_price")
_FIRST_MEASURE = 3
_FIRST_KNOWN = _FIRST_MEASURE + len(MEASURED)
_FIRST_WEEKDAY = _FIRST_KNOWN + len(MAYBE_UNKNOWN)


class FilterRows(NamedTuple):
    """Named views of a block. The rows about weekdays are empty unless periods are days."""

    variance: Floats  # C
    mass: Floats  # the filtered constant 1, which rises from 0 as periods are seen
    log_demand: Floats  # filtered
    measures: Floats  # filtered, a row for each of MEASURED, with 0 for unknown
    known: Floats  # whether each of MAYBE_UNKNOWN was known, filtered
    weekday_flags: Floats  # filtered, from Tuesday to Sunday
    weekday_effects: Floats  # the series' own, from Monday on, each times its `weekday_mass`
    weekday_mass: Floats  # rises from 0 to 1 as a weekday's effect is learned
    labels: Floats  # a block of `label_averages` for each of LABELLED
    price_index: Floats  # the latest, or 0 while the filtered price has none on record

    @classmethod
    def of(cls, block: Floats, calendar: Calendar) -> Self:
        effects, masses, labels = _later_rows(calendar)
        per_kind = (len(block) - 1 - labels) // len(LABELLED)
        return cls(
            variance=block[0],
            mass=block[1],
            log_demand=block[2],
            measures=block[_FIRST_MEASURE:_FIRST_KNOWN],
            known=block[_FIRST_KNOWN:_FIRST_WEEKDAY],
            weekday_flags=block[_FIRST_WEEKDAY:effects],
            weekday_effects=block[effects:masses],
            weekday_mass=block[masses:labels],
            labels=block[labels:-1].reshape(len(LABELLED), per_kind, block.shape[1]),
            price_index=price_index_of(block),
        )

    def known_share(self, name: str) -> Floats:
        """The part of the mass that comes from periods in which one of MEASURED was known."""
        return self.mass if name in ALWAYS_KNOWN else self.known[MAYBE_UNKNOWN.index(name)]

    def mean_price(self) -> Floats:
        """The filtered ln price over its known share, or NaN for a series that has seen none."""
        known = self.known_share("real_price")
        return self.measures[_REAL_PRICE] / np.where(known > 0, known, np.nan)

    def filtered_real_price(self, real_price: Floats, log_deflator: Floats | float) -> Floats:
        """The filtered ln price, which a series' first index turns into a real one."""
        mean = self.mean_price()
        change = in_real_terms(mean, real_price, log_deflator) - mean
        change = np.where(self.price_index > 0, 0, np.nan_to_num(change))
        return self.measures[_REAL_PRICE] + change * self.known_share("real_price")

    def filtered_by_weekday(self, values: Floats) -> Floats:
        """The filtered value of a quantity that is given as [weekday, series]."""
        return values[0] * self.mass + ((values[1:] - values[0]) * self.weekday_flags).sum(axis=0)


def price_index_of(block: Floats) -> Floats:
    """A view of `FilterRows.price_index`, which needs no calendar."""
    return block[-1]


def start(calendar: Calendar, count: int, places: int = 2, form: DlmForm = DEFAULT) -> Floats:
    """The block of `count` series that have seen nothing.

    Each series remembers `places` labels of each kind, such as its latest two promotions.
    """
    block = np.zeros((_later_rows(calendar)[-1] + 2 * places * len(LABELLED) + 1, count))
    block[0] = form.first_variance
    return block


def after(
    block: Floats, calendar: Calendar, plan: Plan, log_demand: Floats, form: DlmForm = DEFAULT
) -> Floats:
    """The block after the period of `plan`. `log_demand` is ln(1 + demand), or NaN if unseen."""
    block = np.array(block, float, order="C")
    update(block, calendar, plan, log_demand, form)
    return block


def update(
    block: Floats, calendar: Calendar, plan: Plan, log_demand: Floats, form: DlmForm = DEFAULT
) -> None:
    """As `after`, in place."""
    rows = FilterRows.of(block, calendar)
    seen = np.isfinite(log_demand)
    log_demand = np.where(seen, log_demand, 0)
    has_index = INFLATION in plan.drivers or np.count_nonzero(rows.price_index)
    if has_index:
        plan = with_index(plan, rows.price_index)
    values = {name: measure(name, calendar, plan, plan.period) for name in MEASURED}
    if has_index:
        _record_index(rows, plan, values["real_price"])
    tags = [label_averages.tags_of(plan.labels(kind)) for kind in LABELLED]
    # A kind of label that no series has or remembers needs no work. The first place fills first.
    campaigns = [
        (averages, current)
        for averages, current in zip(rows.labels, tags, strict=True)
        if np.count_nonzero(current) or np.count_nonzero(averages[0])
    ]
    slot = calendar.slot(plan.period)
    if form.own_weekdays and calendar.slots > 1:
        weight = seen * _usualness(rows, values["real_price"], campaigns)
        _learn_weekday(rows, slot, log_demand, weight)

    gain, rows.variance[:] = form.step(rows.variance, seen)
    block[1 : _FIRST_WEEKDAY + len(rows.weekday_flags)] *= 1 - gain
    rows.mass[:] += gain
    rows.log_demand[:] += gain * log_demand
    for row, name in enumerate(ALWAYS_KNOWN):
        rows.measures[row] += gain * values[name]
    for row, name in enumerate(MAYBE_UNKNOWN):
        known = ~np.isnan(values[name])
        if np.count_nonzero(known):
            rows.measures[len(ALWAYS_KNOWN) + row] += gain * np.where(known, values[name], 0)
            rows.known[row] += gain * known
    if slot:
        rows.weekday_flags[slot - 1] += gain
    for averages, current in campaigns:
        label_averages.blend_into(averages, current, gain)


def _later_rows(calendar: Calendar) -> tuple[int, int, int]:
    """The first rows of the weekdays' effects, of their masses, and of the labels."""
    weekdays = calendar.slots if calendar.slots > 1 else 0
    effects = _FIRST_WEEKDAY + calendar.slots - 1
    return effects, effects + weekdays, effects + 2 * weekdays


def _record_index(rows: FilterRows, plan: Plan, real_price: Floats) -> None:
    """Note the plan's index in place. A series' first index waits for a period with a price."""
    rows.measures[_REAL_PRICE] = rows.filtered_real_price(real_price, log_index(plan))
    is_due = (rows.price_index > 0) | ~np.isnan(real_price)
    np.copyto(rows.price_index, index_of(plan), where=is_due)


def _usualness(
    rows: FilterRows, real_price: Floats, campaigns: list[tuple[Floats, Floats]]
) -> Floats:
    """1 where campaigns and price are those that the level has lately seen, falling to 0.

    Without a fit, the effect of an unusual plan cannot be told from that of the weekday.
    """
    mass = np.maximum(rows.mass, 1e-9)
    known = rows.known_share("real_price")
    price_change = real_price * known - rows.measures[_REAL_PRICE]
    distance = np.fmax(np.abs(price_change), 0)
    for averages, current in campaigns:
        distance += np.abs((current > 0) * mass - label_averages.labelled_share(averages))
    return np.maximum(1 - distance / (UNUSUAL_PLAN * mass), 0)


def _learn_weekday(rows: FilterRows, slot: int, log_demand: Floats, weight: Floats) -> None:
    """Move one weekday's effect, in place, toward the day's distance from the level."""
    level = rows.log_demand - rows.filtered_by_weekday(rows.weekday_effects)
    error = log_demand - level / np.maximum(rows.mass, 1e-9) - rows.weekday_effects[slot]
    unlearned = 1 - rows.weekday_mass[slot]
    # A level that rests on few periods says little about a weekday, hence the mass.
    variance = (WEEKDAY_PRIOR * unlearned + WEEKDAY_DRIFT) * weight * rows.mass
    gain = variance / (variance + 1)
    largest = LARGEST_WEEKDAY_ERROR
    rows.weekday_effects[slot] += gain * np.minimum(np.maximum(error, -largest), largest)
    rows.weekday_mass[slot] += gain * unlearned
