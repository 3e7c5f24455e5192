"""Forecasts by an ARIMA process, the member F4 of Wang (2014)."""

import warnings
from functools import lru_cache
from typing import Any, Self

import numpy as np

from shelfcast.arrays import Floats, Ints
from shelfcast.forecasting.protocol import History, Plan
from shelfcast.forecasting.wang.window import TrainingExamples, WindowMember

ORDERS = ((0, 1), (1, 0), (1, 1), (2, 1))  # (p, q)
FEWEST_POINTS = 12
MOST_POINTS = 600
_UNFITTED = {"covariances": [1.25, -0.5]}  # ARIMA(0, 1, 1) with theta = -0.5


class Arima(WindowMember):
    """ARIMA(p, 1, q) per family, fitted by statsmodels with the order of the lowest AIC.

    Forecast = last demand + the best linear prediction of the next difference from the window's,
    given the process's autocovariances. So state holds no residuals, which a new fit would
    outdate. Further ahead, the forecast stays flat.
    """

    name = "arima"
    DEPTH = 28

    def point(self, block: Floats, plan: Plan) -> Floats:
        differences = block[:-1] - block[1:]
        seen = (~np.isnan(differences)).sum(axis=0)
        differences = np.nan_to_num(differences)
        step = np.zeros(len(plan))
        for code in np.unique(plan.family.codes):
            chosen = plan.family.codes == code
            process = self.parameters.get("families", {}).get(plan.family.names[code], _UNFITTED)
            weights = _predictors(tuple(process["covariances"]), len(differences))[seen[chosen]]
            step[chosen] = np.einsum("sa,as->s", weights, differences[:, chosen])
        return block[0] + step

    def refit(self, history: History) -> Self:
        """Each family takes its new process only where that has the smaller one-step errors."""
        if not history.periods:
            return self
        examples = TrainingExamples.replay(self, history)
        fitted = self._fit_families(examples)
        candidate = type(self)(self.calendar, {"families": fitted})
        family = examples.plan.family
        row_gains = examples.squared_errors(self) - examples.squared_errors(candidate)
        gains = np.bincount(family.codes, row_gains)
        better = {
            name: fitted[name]
            for name, gain in zip(family.names, gains, strict=True)
            if name in fitted and gain > 0
        }
        if not better:
            return self
        families = {**self.parameters.get("families", {}), **better}
        shown = {
            name: {key: fit[key] for key in ("ar", "ma", "aic")} for name, fit in families.items()
        }
        return type(self)(self.calendar, {"families": families, "diagnostics": {"families": shown}})

    def _fit_families(self, examples: TrainingExamples) -> dict[str, dict[str, Any]]:
        """A process for each family on which one can be fitted."""
        family = examples.plan.family
        differences = examples.demand - examples.blocks[0]
        fitted = {}
        for code, name in enumerate(family.names):
            rows = (family.codes == code) & np.isfinite(differences)
            pooled = _pooled(differences[rows], examples.table.series[rows])
            if process := _fit(pooled, self.DEPTH):
                fitted[name] = process
        return fitted


@lru_cache(maxsize=1024)
def _predictors(covariances: tuple[float, ...], depth: int) -> Floats:
    """[differences seen, age]: the solutions of the Yule-Walker equations of each length."""
    by_lag = np.pad(covariances, (0, depth + 1))
    matrix = by_lag[np.abs(np.subtract.outer(np.arange(depth), np.arange(depth)))]
    weights = np.zeros((depth + 1, depth))
    for seen in range(1, depth + 1):
        weights[seen, :seen] = np.linalg.solve(matrix[:seen, :seen], by_lag[1 : seen + 1])
    return weights


def _pooled(differences: Floats, series: Ints) -> Floats:
    """The longest series' differences, each at unit size, end to end with gaps between them."""
    pieces: list[Floats] = []
    names, counts = np.unique(series, return_counts=True)
    for name in names[np.argsort(-counts, kind="stable")][:100]:
        piece = differences[series == name][-MOST_POINTS // 4 :]
        if piece.any():
            pieces += [piece / np.sqrt(np.mean(piece**2)), np.full(3, np.nan)]
    return np.concatenate(pieces[:-1])[:MOST_POINTS] if pieces else np.zeros(0)


def _fit(differences: Floats, lags: int) -> dict[str, Any] | None:
    """The ARMA process with the lowest AIC among ORDERS, or None if none can be fitted."""
    from statsmodels.tsa.arima.model import ARIMA
    from statsmodels.tsa.arima_process import arma_acovf

    if np.isfinite(differences).sum() < FEWEST_POINTS:
        return None
    processes = []
    for p, q in ORDERS:
        try:
            with warnings.catch_warnings(action="ignore"):
                result = ARIMA(differences, order=(p, 0, q), trend="n").fit(cov_type="none")
            covariances = arma_acovf(result.polynomial_ar, result.polynomial_ma, lags)
            _predictors(tuple(covariances.tolist()), lags - 1)  # raises if it cannot forecast
        except (np.linalg.LinAlgError, ValueError):
            continue
        if np.isfinite([*covariances, result.aic]).all():
            processes.append(
                {
                    "ar": result.arparams.tolist(),
                    "ma": result.maparams.tolist(),
                    "aic": float(result.aic),
                    "covariances": covariances.tolist(),
                }
            )
    return min(processes, key=lambda process: process["aic"], default=None)
