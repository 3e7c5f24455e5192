"""Two other ways to take in a day and forecast ahead, each as its own documentation advises.

Both are fitted beforehand, on the days before `first`. `prepare_step` gets a day's data ready, and
returns the work that is to be timed.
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

_TRAINING_ROWS = 50_000


class MlforecastPeer:
    """Runs mlforecast's `update` and `predict`, with a LightGBM model per published quantile."""

    def __init__(self, network: SimulatedNetwork, first: int, days: int, horizon: int) -> None:
        self.horizon = horizon
        self.network = network
        self.series = network.demand(first).size
        size = {"n_estimators": 300, "num_leaves": 63, "n_jobs": 1, "verbosity": -1}
        self.peer = MLForecast(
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
        history = self._frame(range(first - days, first))
        features, target = self.peer.preprocess(history, return_X_y=True)
        rows = np.random.default_rng(0).choice(len(target), _TRAINING_ROWS, replace=False)
        self.peer.fit_models(features.iloc[rows][self.peer.ts.features_order_], target[rows])

    def prepare_step(self, period: int) -> Callable[[], object]:
        day = self._frame(range(period, period + 1))

        def work() -> object:
            self.peer.update(day)
            return self.peer.predict(self.horizon)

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
    """Runs statsforecast's `forward`, which applies a series' fitted model to its latest year.

    Each series has a model of its own, so a sample of them gives the rate of the whole network.
    """

    DAYS = 365
    INTERVALS = (40, 80)  # whose ends, with the centre, are the published quantiles

    def __init__(self, network: SimulatedNetwork, first: int, series: int) -> None:
        self.network = network
        self.series = series
        random = np.random.default_rng(0)
        self.sample = random.choice(network.demand(first).size, series, replace=False)
        self.models = [AutoETS(season_length=7).fit(year) for year in self._years(first - 1)]
        self.prepare_step(first - 1)()

    def prepare_step(self, period: int) -> Callable[[], object]:
        pairs = list(zip(self.models, self._years(period), strict=True))
        level = list(self.INTERVALS)
        return lambda: [model.forward(year, h=1, level=level) for model, year in pairs]

    def _years(self, last: int) -> list[np.ndarray]:
        days = range(last + 1 - self.DAYS, last + 1)
        return list(np.stack([self.network.demand(day).ravel()[self.sample] for day in days], 1))
