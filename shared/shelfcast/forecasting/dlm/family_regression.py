"""Fits Boada's regression of ln demand for a family, by index numbers and backward elimination.

ln(1 + demand) stands in for ln(demand) throughout. In the thousands the two agree; near 0 it
stays finite, and so do the index numbers.
"""

from collections.abc import Mapping
from datetime import date
from typing import Any

import numpy as np
from scipy.special import log_ndtr

from shelfcast.arrays import Floats, Ints, Labels
from shelfcast.contracts.events import NONE
from shelfcast.contracts.periods import WEEKDAYS, Calendar
from shelfcast.forecasting.history_table import HistoryTable, means_by
from shelfcast.forecasting.protocol import LABELLED, Plan

MEASURED = ("time", "representatives", "real_price", "offer_ratio", "other_size")
SIGNIFICANCE = 0.05
EM_ROUNDS = 8
FEWEST_ROWS = 12
ROWS_PER_REGRESSOR = 5
_EPOCH = date(2020, 1, 1)  # time counts years from here, to keep its precision in float32

# As stored: "coefficients" and "centres" by regressor, "indices" by kind and label,
# "base_prices" by SKU, and the family's "mean" demand.
FamilyFit = Mapping[str, Any]


def measures(calendar: Calendar, plan: Plan, period: Ints) -> dict[str, Floats]:
    """The regressors that need no fit. NaN is unknown.

    The driver "inflation" is a price index. Prices enter as logarithms, so that their
    coefficients are elasticities.
    """
    unknown = np.full(len(plan), np.nan)
    inflation = _log(plan.drivers.get("inflation", unknown))
    columns = {
        "time": (period - calendar.period(_EPOCH)) / calendar.per_year,
        "representatives": plan.drivers.get("representatives", unknown),
        "real_price": _log(plan.price) - (inflation if "inflation" in plan.drivers else 0),
        "offer_ratio": _log(plan.price) - _log(plan.full_price),
        "other_size": plan.other_size_on_offer.astype(float),
    }
    for slot in range(1, calendar.slots):
        columns[WEEKDAYS[slot]] = ((period - 1) % 7 == slot).astype(float)
    return columns


def index_number(mean: Floats, base: float) -> Floats:
    """(ln mean demand at a level / ln mean demand at the base level - 1) x 100"""
    return (np.log1p(mean) - np.log1p(base)) / max(np.log1p(base), 0.01) * 100


def fit(
    table: HistoryTable, columns: Mapping[str, Floats], rows: Ints
) -> tuple[FamilyFit, Mapping[str, Any]]:
    """One family's regression on `rows` of the table, and its diagnostics.

    `columns` are the `measures` of the whole table.
    """
    target = _log_demand(table, columns, rows)
    design, regression = _design(table, columns, rows, np.expm1(target))
    names, result = _eliminate(design, target)
    regression["coefficients"] = dict(
        zip(["constant", *names], result.params.tolist(), strict=True)
    )
    return regression, _diagnose(names, result) | {"indices": regression["indices"]}


def _log_demand(table: HistoryTable, columns: Mapping[str, Floats], rows: Ints) -> Floats:
    """ln(1 + demand) on `rows`, with the sell-outs filled in.

    A sell-out is replaced by its expectation above the sales, and the fit is repeated (Tobit EM).
    """
    sold = np.log1p(np.maximum(table.demand[rows], 0))
    censored = table.sold_out[rows]
    if not censored.any():
        return sold
    series = np.unique(table.series[rows], return_inverse=True)[1]
    target = sold
    for _ in range(EM_ROUNDS):
        design = _design(table, columns, rows, np.expm1(target))[0]
        matrix = np.column_stack([np.ones(len(rows)), *design.values()])
        fitted = matrix @ np.linalg.lstsq(matrix.T @ matrix, matrix.T @ target)[0]
        fitted += means_by(series, target - fitted, series.max() + 1)[series]
        spread = max(float(np.std(target - fitted)), 0.1)
        target = np.where(censored, _mean_above(sold, fitted, spread), sold)
    return target


def _design(
    table: HistoryTable, columns: Mapping[str, Floats], rows: Ints, demand: Floats
) -> tuple[dict[str, Floats], dict[str, Any]]:
    """Centred regressors, and what it takes to build them again: centres and index numbers."""
    design = {}
    centres = {}
    indices = {}
    for name in ("item", *LABELLED):
        labels = (table.plan.sku if name == "item" else table.plan.labels(name))[rows]
        indices[name] = _indices(labels, demand)
        design[name] = np.array([indices[name].get(n, 0.0) for n in labels.names])[labels.codes]
    for name, column in columns.items():
        values = column[rows]
        if np.isfinite(values).any():
            centres[name] = float(values[np.isfinite(values)].mean())
            design[name] = np.where(np.isfinite(values), values - centres[name], 0)
    # A price is high or low against the item's own base price, not against other items'.
    base_prices = {}
    priced = rows[np.isfinite(columns["real_price"][rows])]
    if len(priced):
        sku = table.plan.sku
        bases = means_by(sku.codes[priced], columns["real_price"][priced], len(sku.names))
        base_prices = {
            sku.names[code]: float(bases[code]) for code in np.unique(sku.codes[priced]).tolist()
        }
        design["real_price"] = np.nan_to_num(columns["real_price"][rows] - bases[sku.codes[rows]])
    mean = float(demand.mean())
    return design, {
        "centres": centres,
        "base_prices": base_prices,
        "indices": indices,
        "mean": mean,
    }


def _indices(labels: Labels, demand: Floats) -> dict[str, float]:
    """The index number of each label that occurs.

    The base level is "none", or else that with the longest history and the lowest mean.
    """
    counts = np.bincount(labels.codes, minlength=len(labels.names))
    means = means_by(labels.codes, demand, len(labels.names))
    present = {labels.names[code]: code for code in np.flatnonzero(counts).tolist()}
    base = present.get(NONE, np.lexsort([means, -counts])[0])
    numbers = index_number(means, means[base])
    return {name: float(numbers[code]) for name, code in present.items()}


def _mean_above(sold: Floats, mean: Floats, spread: float) -> Floats:
    """The mean of a normal distribution above `sold`, by the inverse Mills ratio."""
    score = (sold - mean) / spread
    mills = np.exp(-(score**2) / 2 - log_ndtr(-score)) / np.sqrt(2 * np.pi)
    return mean + spread * mills


def _eliminate(design: Mapping[str, Floats], target: Floats) -> tuple[list[str], Any]:
    """Drop the least significant regressor until all that remain are significant."""
    from statsmodels.regression.linear_model import OLS

    names = _independent(design)[: len(target) // ROWS_PER_REGRESSOR] if np.ptp(target) else []
    while True:
        matrix = np.column_stack([np.ones(len(target)), *(design[name] for name in names)])
        result = OLS(target, matrix, hasconst=True).fit(method="qr")
        with np.errstate(all="ignore"):
            p_values = np.nan_to_num(result.pvalues[1:], nan=1)
        if not names or p_values.max() <= SIGNIFICANCE:
            return names, result
        del names[p_values.argmax()]


def _independent(design: Mapping[str, Floats]) -> list[str]:
    """The regressors that vary, without those that earlier ones determine."""
    varying = [name for name, column in design.items() if np.ptp(column) > 1e-9]
    if not varying:
        return []
    correlations = np.atleast_2d(np.corrcoef([design[name] for name in varying]))
    kept: list[int] = []
    for i in range(len(varying)):
        if np.linalg.eigvalsh(correlations[np.ix_([*kept, i], [*kept, i])])[0] > 1e-6:
            kept.append(i)
    return [varying[i] for i in kept]


def _diagnose(names: list[str], result: Any) -> dict[str, Any]:
    with np.errstate(all="ignore"):
        terms = zip(
            ["constant", *names], result.params, result.tvalues, result.pvalues, strict=True
        )
        matrix = result.model.exog[:, 1:]
        correlations = np.atleast_2d(np.corrcoef(matrix.T)).round(4).tolist() if names else []
        return {
            "rows": int(result.nobs),
            "coefficients": {
                name: {"value": float(value), "t": json_number(t), "p": json_number(p)}
                for name, value, t, p in terms
            },
            "r2": json_number(result.rsquared) if names else 0.0,
            "f": json_number(result.fvalue) if names else None,
            "correlations": {"regressors": names, "matrix": correlations},
        }


def json_number(value: float) -> float | None:
    """A statistic as JSON can hold it: None unless it is finite."""
    return float(value) if np.isfinite(value) else None


def _log(values: Floats) -> Floats:
    return np.log(np.where(values > 0, values, np.nan), dtype=float)
