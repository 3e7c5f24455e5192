"""Fits Boada's regression of ln demand for a family, by index numbers and backward elimination.

ln(1 + demand) stands in for ln(demand) throughout. In the thousands the two agree; near 0 it
stays finite, and so do the index numbers. Those that a person reads are in the paper's own unit.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import numpy as np
from scipy.special import stdtr

from shelfcast.arrays import Floats, Ints, Labels
from shelfcast.contracts.events import NONE
from shelfcast.contracts.periods import Calendar
from shelfcast.forecasting.distribution import mean_above
from shelfcast.forecasting.dlm.local_level import DEFAULT, DlmForm
from shelfcast.forecasting.dlm.regressors import measures, periods_per_time_unit
from shelfcast.forecasting.history_table import HistoryTable, means_by
from shelfcast.forecasting.price_index import index_of, with_gaps_filled
from shelfcast.forecasting.protocol import LABELLED

SIGNIFICANCE = 0.05
EM_ROUNDS = 8
FEWEST_ROWS = 12
ROWS_PER_REGRESSOR = 5
SMALLEST_BASE = 2.0  # mean demand, below which ln of it is too near 0 to divide by

# As stored: "coefficients" and "centres" by regressor, "indices" by kind and label,
# "base_prices" by SKU, and the family's "mean" demand. If prices were real ones, there is also the
# latest "price_index". The models add their "errors".
FamilyFit = Mapping[str, Any]


class FamilyRegression(NamedTuple):
    """One family's new regression, with what it takes to judge it."""

    fit: FamilyFit
    rows: Ints  # of the history table
    log_demand: Floats  # on those rows, with the sell-outs filled in
    regressors: list[str]  # those that backward elimination kept
    matrix: Floats  # [row, a constant and then each of those]
    levels: Mapping[str, "_Levels"]  # by kind
    time_per_year: float = 1.0  # how much the regressor "time" grows in a year

    def diagnostics(self) -> dict[str, Any]:
        report = _diagnose(self.regressors, self.matrix, self.log_demand)
        if "time" in self.regressors:
            time = report["coefficients"]["time"]
            time["value"] *= self.time_per_year
            if time["standard_error"]:
                time["standard_error"] *= self.time_per_year
        demand = np.expm1(self.log_demand)
        indices = {}
        bases = {}
        for kind, level in self.levels.items():
            indices[kind], bases[kind] = level.published_index_numbers(demand)
        return report | {"indices": indices, "index_bases": bases}


def fit_families(
    table: HistoryTable, calendar: Calendar, form: DlmForm = DEFAULT
) -> Iterator[tuple[str, FamilyRegression]]:
    """A regression for each family that has enough rows, and whose fit does not fail."""
    table = with_gaps_filled(table)
    columns = measures(calendar, table.plan, table.period)
    time_per_year = calendar.per_year / periods_per_time_unit(calendar)
    latest_index = float(index_of(table.plan)[-1])
    family = table.plan.family
    informative = np.flatnonzero(table.informative)
    codes = family.codes[informative]
    ends = np.bincount(codes, minlength=len(family.names)).cumsum()
    by_family = np.split(informative[np.argsort(codes, kind="stable")], ends)
    for name, rows in zip(family.names, by_family, strict=False):
        if len(rows) < FEWEST_ROWS:
            continue
        try:
            regression = _fit(table, columns, rows, form)
        except (np.linalg.LinAlgError, ValueError):
            continue
        if latest_index:
            regression = regression._replace(fit={**regression.fit, "price_index": latest_index})
        if np.isfinite(list(regression.fit["coefficients"].values())).all():
            yield name, regression._replace(time_per_year=time_per_year)


def index_number(mean: Floats, base: float) -> Floats:
    """(ln(1 + mean demand at a level) / ln(1 + mean demand at the base level) - 1) x 100"""
    return (np.log1p(mean) - np.log1p(base)) / max(np.log1p(base), 0.01) * 100


@dataclass(frozen=True)
class _Levels:
    """The labels of one kind on a family's rows."""

    kind: str
    labels: Labels  # with only the names that occur
    counts: Ints

    @classmethod
    def of(cls, kind: str, labels: Labels) -> Self:
        used, codes, counts = np.unique(labels.codes, return_inverse=True, return_counts=True)
        return cls(kind, Labels(codes, [labels.names[code] for code in used.tolist()]), counts)

    def index_numbers(self, demand: Floats) -> Floats:
        """The index number of each name, as a regressor."""
        if len(self.counts) == 1:
            return np.zeros(1)
        means, base = self._means_and_base(demand)
        return index_number(means, means[base])

    def published_index_numbers(
        self, demand: Floats
    ) -> tuple[dict[str, float | None], dict[str, Any]]:
        """(ln mean demand at each level / ln of that at the base level - 1) x 100, and the base.

        A level with no demand has None. Under SMALLEST_BASE, 1 is added to every mean.
        """
        means, base = self._means_and_base(demand)
        plus_one = bool(means[base] < SMALLEST_BASE)
        with np.errstate(divide="ignore"):
            logs = np.log(means)
        numbers = index_number(means, means[base]) if plus_one else (logs / logs[base] - 1) * 100
        names = self.labels.names
        return (
            dict(zip(names, map(json_number, numbers), strict=True)),
            {"level": names[base], "mean": float(means[base]), "plus_one": plus_one},
        )

    def _means_and_base(self, demand: Floats) -> tuple[Floats, int]:
        """Each name's mean demand, and the place of the base level.

        For offers that is "none". For items and exposure, and where "none" never occurs, it is the
        commonest level, and of several such the one with the lowest mean.
        """
        names = self.labels.names
        means = np.bincount(self.labels.codes, demand) / self.counts
        if self.kind in ("promotion", "rival_promotion") and NONE in names:
            return means, names.index(NONE)
        return means, int(np.lexsort([means, -self.counts])[0])


def _fit(
    table: HistoryTable, columns: Mapping[str, Floats], rows: Ints, form: DlmForm
) -> FamilyRegression:
    """One family's regression on `rows`. `columns` are the `measures` of the whole table."""
    levels = {"item": _Levels.of("item", table.plan.sku[rows])}
    levels |= {kind: _Levels.of(kind, table.plan.labels(kind)[rows]) for kind in LABELLED}
    centred, centres, base_prices = _centred(columns, rows, levels["item"].labels)
    target = _log_demand(table, rows, list(levels.values()), list(centred.values()))
    demand = np.expm1(target)
    numbers = {kind: level.index_numbers(demand) for kind, level in levels.items()}
    design = {kind: numbers[kind][level.labels.codes] for kind, level in levels.items()} | centred
    names, matrix, coefficients = _regress(design, target)
    if form.drops_ended_trends and "time" in names:
        slope = coefficients[1 + names.index("time")]
        if _trend_has_ended(design["time"], slope, target - matrix @ coefficients):
            del design["time"]
            names, matrix, coefficients = _regress(design, target)
    fit = {
        "centres": centres,
        "base_prices": base_prices,
        "indices": {
            kind: dict(zip(level.labels.names, numbers[kind].tolist(), strict=True))
            for kind, level in levels.items()
        },
        "mean": float(demand.mean()),
        "coefficients": dict(zip(["constant", *names], coefficients.tolist(), strict=True)),
    }
    return FamilyRegression(fit, rows, target, names, matrix, levels)


def _centred(
    columns: Mapping[str, Floats], rows: Ints, sku: Labels
) -> tuple[dict[str, Floats], dict[str, float], dict[str, float]]:
    """The measures that are ever known less their centres, those centres, and the base prices."""
    design = {}
    centres = {}
    base_prices = {}
    for name, column in columns.items():
        values = column[rows]
        known = ~np.isnan(values)
        if not known.any():
            continue
        centre = centres[name] = float(values[known].mean())
        if name == "real_price":
            # A price is high or low against the item's own base price, not against other items'.
            bases = means_by(sku.codes[known], values[known], len(sku.names))
            priced = np.flatnonzero(~np.isnan(bases)).tolist()
            base_prices = {sku.names[code]: float(bases[code]) for code in priced}
            design[name] = np.where(known, values - bases[sku.codes], 0)
        else:
            design[name] = np.where(known, values - centre, 0)
    return design, centres, base_prices


def _log_demand(
    table: HistoryTable, rows: Ints, levels: list[_Levels], centred: list[Floats]
) -> Floats:
    """ln(1 + demand) on `rows`, with the sell-outs filled in.

    A sell-out is replaced by its expectation above the sales, and the fit is repeated (Tobit EM).
    """
    target = np.log1p(np.maximum(table.demand[rows], 0))
    censored = np.flatnonzero(table.sold_out[rows])
    if not len(censored):
        return target
    sold = target[censored]
    _, series, sizes = np.unique(table.series[rows], return_inverse=True, return_counts=True)
    levels = [level for level in levels if len(level.counts) > 1]
    design = np.array([np.ones(len(rows))] * (len(levels) + 1) + centred)
    for _ in range(EM_ROUNDS):
        demand = np.expm1(target)
        for row, level in enumerate(levels):
            design[row] = level.index_numbers(demand)[level.labels.codes]
        products = design @ design.T
        # A slightly heavier diagonal lets regressors determine each other.
        products.flat[:: len(design) + 1] += 1e-9 * (products.diagonal() + 1)
        residual = target - np.linalg.solve(products, design @ target) @ design
        residual -= (np.bincount(series, residual) / sizes)[series]
        spread = max(float(np.sqrt(residual @ residual / len(rows))), 0.1)
        fitted = (target - residual)[censored]
        target[censored] = fitted + spread * mean_above((sold - fitted) / spread)
    return target


def _regress(design: Mapping[str, Floats], target: Floats) -> tuple[list[str], Floats, Floats]:
    """The significant regressors, the matrix of a constant and those, and their least squares."""
    names = _eliminate(design, target)
    matrix = np.array([np.ones(len(target)), *(design[name] for name in names)]).T
    orthogonal, triangular = np.linalg.qr(matrix)
    return names, matrix, np.linalg.solve(triangular, orthogonal.T @ target)


def _trend_has_ended(time: Floats, slope: float, residuals: Floats) -> bool:
    """Whether the later half of the history shows less than half of the slope.

    A level that rose once and then stayed gives a significant slope, which must not be carried on.
    """
    later = time >= np.median(time)
    offsets = time[later] - time[later].mean()
    later_slope = slope + offsets @ residuals[later] / max(offsets @ offsets, 1e-12)
    return bool(later_slope * slope < slope**2 / 2)


def _eliminate(design: Mapping[str, Floats], target: Floats) -> list[str]:
    """Drop the least significant regressor until all that remain are significant.

    The t statistics come from the correlations, so that no round has to read the rows again.
    """
    matrix = np.array([*design.values(), target])
    varies = np.ptp(matrix, axis=1) > 1e-9
    if not varies[-1] or not varies[:-1].any():
        return []
    names = [name for name, varying in zip(design, varies, strict=False) if varying]
    correlations = np.corrcoef(matrix[varies])
    kept = _independent(correlations[:-1, :-1])[: len(target) // ROWS_PER_REGRESSOR]
    while kept:
        inverse = np.linalg.inv(correlations[kept][:, kept])
        with_target = correlations[-1, kept]
        slopes = inverse @ with_target
        freedom = len(target) - len(kept) - 1
        noise = max(1 - slopes @ with_target, 1e-12) / freedom
        t_values = np.abs(slopes) / np.sqrt(noise * inverse.diagonal())
        if 2 * stdtr(freedom, -t_values.min()) <= SIGNIFICANCE:
            break
        del kept[t_values.argmin()]
    return [names[i] for i in kept]


def _independent(correlations: Floats) -> list[int]:
    """The regressors that earlier ones do not determine."""
    unexplained = correlations.copy()
    kept = []
    for i in range(len(correlations)):
        if unexplained[i, i] > 2e-6:
            kept.append(i)
            unexplained -= unexplained[i, :, None] * (unexplained[i] / unexplained[i, i])
    return kept


def _diagnose(names: list[str], matrix: Floats, target: Floats) -> dict[str, Any]:
    from statsmodels.regression.linear_model import OLS  # takes a second, which a fit need not

    result = OLS(target, matrix, hasconst=True).fit(method="qr")
    with np.errstate(all="ignore"):
        figures = result.params, result.bse, result.tvalues, result.pvalues
        terms = zip(["constant", *names], *figures, strict=True)
        correlations = np.atleast_2d(np.corrcoef(matrix.T[1:])).round(4).tolist() if names else []
        return {
            "rows": int(result.nobs),
            "coefficients": {
                name: {
                    "value": float(value),
                    "standard_error": json_number(error),
                    "t": json_number(t),
                    "p": json_number(p),
                }
                for name, value, error, t, p in terms
            },
            "r2": json_number(result.rsquared) if names else 0.0,
            "f": json_number(result.fvalue) if names else None,
            "f_p": json_number(result.f_pvalue) if names else None,
            "residual_standard_error": json_number(np.sqrt(result.scale)),
            "degrees_of_freedom": int(result.df_resid),
            "correlations": {"regressors": names, "matrix": correlations},
        }


def json_number(value: float) -> float | None:
    """A statistic as JSON can hold it: None unless it is finite."""
    return float(value) if np.isfinite(value) else None
