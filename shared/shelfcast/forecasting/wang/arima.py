"""Wang's F4."""

import warnings
from functools import lru_cache
from typing import Any, Self

import numpy as np

from shelfcast.arrays import Floats, Ints
from shelfcast.forecasting.protocol import History, Plan
from shelfcast.forecasting.wang.window import Examples, WindowMember

ORDERS = ((0, 1), (1, 0), (1, 1), (2, 1))  # (p, q)
FEWEST_POINTS, MOST_POINTS = 12, 600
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
        seen, differences = (~np.isnan(differences)).sum(axis=0), np.nan_to_num(differences)
        step = np.zeros(len(plan))
        for code in np.unique(plan.family.codes):
            chosen = plan.family.codes == code
            process = self.parameters.get("families", {}).get(plan.family.names[code], _UNFITTED)
            weights = _predictors(tuple(process["covariances"]), len(differences))[seen[chosen]]
            step[chosen] = np.einsum("sa,as->s", weights, differences[:, chosen])
        return block[0] + step

    def refit(self, history: History) -> Self:
        """Each family takes its new process only where that has the smaller one-step errors."""
        if not history.lessons:
            return self
        examples = Examples.replay(self, history)
        family, old = examples.plan.family, self.parameters.get("families", {})
        changes = examples.demand - examples.blocks[0]
        fitted = {}
        for code, name in enumerate(family.names):
            rows = (family.codes == code) & np.isfinite(changes)
            if process := _fit(_pooled(changes[rows], examples.table.series[rows]), self.DEPTH):
                fitted[name] = process
        rival = type(self)(self.calendar, {"families": fitted})
        gain = np.bincount(
            family.codes, examples.squared_errors(self) - examples.squared_errors(rival)
        )
        better = {
            n: fitted[n] for n, g in zip(family.names, gain, strict=True) if n in fitted and g > 0
        }
        if not better:
            return self
        families = {**old, **better}
        shown = {
            name: {key: fit[key] for key in ("ar", "ma", "aic")} for name, fit in families.items()
        }
        return type(self)(self.calendar, {"families": families, "diagnostics": {"families": shown}})


@lru_cache(maxsize=1024)
def _predictors(covariances: tuple[float, ...], depth: int) -> Floats:
    """[differences seen, age]: the solutions of the Yule-Walker equations of each length."""
    by_lag = np.pad(covariances, (0, depth + 1))
    matrix = by_lag[np.abs(np.subtract.outer(np.arange(depth), np.arange(depth)))]
    weights = np.zeros((depth + 1, depth))
    for seen in range(1, depth + 1):
        weights[seen, :seen] = np.linalg.solve(matrix[:seen, :seen], by_lag[1 : seen + 1])
    return weights


def _pooled(changes: Floats, series: Ints) -> Floats:
    """The longest series' differences, each at unit size, end to end with gaps between them."""
    pieces: list[Floats] = []
    names, counts = np.unique(series, return_counts=True)
    for name in names[np.argsort(-counts, kind="stable")][:100]:
        piece = changes[series == name][-MOST_POINTS // 4 :]
        if piece.any():
            pieces += [piece / np.sqrt(np.mean(piece**2)), np.full(3, np.nan)]
    return np.concatenate(pieces[:-1])[:MOST_POINTS] if pieces else np.zeros(0)


def _fit(differences: Floats, lags: int) -> dict[str, Any] | None:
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
            _predictors(tuple(covariances.tolist()), lags - 1)
        except (np.linalg.LinAlgError, ValueError):
            continue
        if np.isfinite([*covariances, result.aic]).all():
            ar, ma = result.arparams.tolist(), result.maparams.tolist()
            processes.append(
                {"ar": ar, "ma": ma, "aic": float(result.aic), "covariances": covariances.tolist()}
            )
    return min(processes, key=lambda process: process["aic"], default=None)
