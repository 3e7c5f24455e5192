"""The engine on one core with the default model, beside mlforecast. Also times allocation."""

import time
import warnings
from collections.abc import Callable
from dataclasses import replace
from datetime import date
from statistics import median

import numpy as np
import pandas as pd
from lightgbm import LGBMRegressor
from mlforecast import MLForecast
from mlforecast.lag_transforms import RollingMean

from shelfcast.engine.decision import Decision
from shelfcast.engine.dispatcher import Dispatcher
from shelfcast.engine.outlook import PUBLISHED_LEVELS, Outlook
from shelfcast.engine.rehearsal import Rehearsal
from shelfcast.engine.store import present
from shelfcast.settings import Settings
from shelfcast.simulator import Network

NETWORK = Network(sale_points=50, skus=200)
SERIES, WARM, TIMED = 10_000, 84, 7
FIRST = date(2026, 3, 2).toordinal()


def seconds(action: Callable[..., object], *arguments: object) -> float:
    """Processor time, which other work on the machine disturbs least."""
    began = time.process_time()
    action(*arguments)
    return time.process_time() - began


def warm_engine() -> Rehearsal:
    engine = Rehearsal(Settings(clock="events", refit_every=10_000))
    engine.announce(NETWORK.master_data())
    for period in range(FIRST - WARM, FIRST + TIMED + 1):
        engine.announce(NETWORK.plans(period))
    for period in range(FIRST - WARM, FIRST):
        engine.report([replace(r, history=period < FIRST - 1) for r in NETWORK.reports(period)])
    engine.settle()
    assert engine.models.at(FIRST).parameters, "the model was not fitted"
    return engine


def time_engine(engine: Rehearsal) -> tuple[float, float]:
    """Seconds to learn a period and forecast the next, and then to order."""
    forecasting, ordering, outlooks = [], [], []

    def forecast() -> None:
        outlooks.clear()
        while engine.timeline.agenda.due:
            outlooks.extend(engine.timeline.advance().outlooks)

    for period in range(FIRST, FIRST + TIMED):
        reports = NETWORK.reports(period)
        forecasting.append(seconds(engine.report, reports) + seconds(forecast))
        ordering.append(seconds(Dispatcher(engine.catalog, engine.store).receive, outlooks))
        assert sum(len(outlook.skus) for outlook in outlooks) == SERIES
    return median(forecasting), median(ordering)


def time_peer() -> float:
    def frame(periods: range) -> pd.DataFrame:
        return pd.DataFrame(
            {
                "unique_id": np.tile(np.arange(SERIES), len(periods)),
                "ds": pd.to_datetime([date.fromordinal(p) for p in periods]).repeat(SERIES),
                "y": np.concatenate([NETWORK.demand(period).ravel() for period in periods]),
            }
        )

    size = {"n_estimators": 300, "num_leaves": 63, "n_jobs": 1, "verbosity": -1}
    peer = MLForecast(
        {
            f"q{level}": LGBMRegressor(objective="quantile", alpha=level, **size)
            for level in PUBLISHED_LEVELS
        },
        freq="D",
        lags=[1, 2, 3, 7, 14, 21, 28],
        lag_transforms={1: [RollingMean(7), RollingMean(28)]},
        date_features=["dayofweek"],
    )
    # Fitting is not timed, and trees of this size cost the same to run whatever they learned from.
    features, target = peer.preprocess(frame(range(FIRST - WARM, FIRST)), return_X_y=True)
    rows = np.random.default_rng(0).choice(len(target), 50_000, replace=False)
    peer.fit_models(features.iloc[rows][peer.ts.features_order_], target[rows])
    days = [frame(range(period, period + 1)) for period in range(FIRST, FIRST + TIMED)]
    return median(seconds(peer.update, day) + seconds(peer.predict, 1) for day in days)


def time_allocation(engine: Rehearsal) -> float:
    """Each of the engine's series stands in for a sale point of one SKU."""
    period, catalog = FIRST + TIMED, engine.catalog
    keys = [(catalog.sale_point(name).depot, period, name) for name in NETWORK.sale_points]
    rows = np.hstack([outlook.rows for outlook in present(engine.store, Outlook, keys)])
    skus = np.array(["daily"], object)
    outlooks = [
        Outlook(str(n), "main", period, period - 1, skus, rows[:, [n]]) for n in range(SERIES)
    ]
    decision = Decision(catalog, outlooks, np.zeros(SERIES))
    decision.order(lambda *_: 0.8)
    timings = []
    for supply in np.linspace(0.5, 1.5, 6) * decision.quantity.sum() // 1:
        timings.append(seconds(decision.share_out, {"daily": supply}))
        assert decision.quantity.sum() == supply
    return median(timings)


def main() -> None:
    warnings.simplefilter("ignore")
    engine = warm_engine()
    (forecasting, ordering), peer = time_engine(engine), time_peer()
    step, sharing = forecasting + ordering, time_allocation(engine)
    print(f"  mlforecast update and predict: {SERIES / peer:,.0f} series/s")
    print(f"  forecast: {SERIES / forecasting:,.0f} series/s; ratio {peer / forecasting:.1f}")
    print(f"  forecast and order: {SERIES / step:,.0f} series/s; ratio {peer / step:.1f}")
    print(f"  sharing one SKU over {SERIES:,} sale points: {sharing / step:.2f} engine steps")


if __name__ == "__main__":
    main()
