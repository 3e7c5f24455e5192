"""Two other ways to take in a day and forecast the next, each as its own documentation advises.

Both are fitted beforehand, on the days before `first`. `step` prepares a day's data and returns
the work that is to be timed.
"""

from collections.abc import Callable
from datetime import date

import numpy as np
import pandas as pd
from lightgbm import LGBMRegressor
from mlforecast import MLForecast
from mlforecast.lag_transforms import RollingMean
from statsforecast.models import AutoETS

from shelfcast.engine.forecasts.published_forecast import PUBLISHED_LEVELS
from shelfcast.simulator import SimulatedNetwork


class MlforecastPeer:
    """`update` and `predict`, with a LightGBM model for each published quantile."""

    def __init__(self, network: SimulatedNetwork, first: int, days: int) -> None:
        self.network, self.series = network, network.demand(first).size
        size = {"n_estimators": 300, "num_leaves": 63, "n_jobs": 1, "verbosity": -1}
        self.peer = peer = MLForecast(
            {
                f"q{level}": LGBMRegressor(objective="quantile", alpha=level, **size)
                for level in PUBLISHED_LEVELS
            },
            freq="D",
            lags=[1, 2, 3, 7, 14, 21, 28],
            lag_transforms={1: [RollingMean(7), RollingMean(28)]},
            date_features=["dayofweek"],
        )
        # Trees of this size cost the same to run whatever they learned from.
        features, target = peer.preprocess(self._frame(range(first - days, first)), return_X_y=True)
        rows = np.random.default_rng(0).choice(len(target), 50_000, replace=False)
        peer.fit_models(features.iloc[rows][peer.ts.features_order_], target[rows])

    def step(self, period: int) -> Callable[[], object]:
        day = self._frame(range(period, period + 1))

        def work() -> object:
            self.peer.update(day)
            return self.peer.predict(1)

        return work

    def _frame(self, periods: range) -> pd.DataFrame:
        return pd.DataFrame(
            {
                "unique_id": np.tile(np.arange(self.series), len(periods)),
                "ds": pd.to_datetime([date.fromordinal(p) for p in periods]).repeat(self.series),
                "y": np.concatenate([self.network.demand(period).ravel() for period in periods]),
            }
        )


class AutoEtsPeer:
    """`forward`, which applies a series' fitted model to its latest year, on a sample of series."""

    DAYS = 365
    INTERVALS = (40, 80)  # whose ends, with the centre, are the published quantiles

    def __init__(self, network: SimulatedNetwork, first: int, series: int) -> None:
        self.network, self.series = network, series
        self.sample = np.random.default_rng(0).choice(network.demand(first).size, series, False)
        self.models = [AutoETS(season_length=7).fit(year) for year in self._years(first - 1)]
        self.step(first - 1)()

    def step(self, period: int) -> Callable[[], object]:
        pairs, level = list(zip(self.models, self._years(period), strict=True)), [*self.INTERVALS]
        return lambda: [model.forward(year, h=1, level=level) for model, year in pairs]

    def _years(self, last: int) -> list[np.ndarray]:
        days = range(last + 1 - self.DAYS, last + 1)
        return list(np.stack([self.network.demand(day).ravel()[self.sample] for day in days], 1))
