"""The regressor "time", for campaigns."""

from datetime import date, timedelta
from itertools import accumulate

import numpy as np
import polars as pl
import pytest

from shelfcast.backtest.in_process import InProcessEngine
from shelfcast.backtest.run import run_backtest
from shelfcast.contracts.periods import Calendar
from shelfcast.forecasting.dlm.regressors import measure
from shelfcast.history.sales_history import SalesHistory
from shelfcast.settings import Settings

YEAR = [14, 14, *[21] * 16]  # 18 campaigns in 364 days
STARTS = tuple(accumulate(map(timedelta, YEAR * 2), initial=date(2020, 1, 1)))


def time_of(calendar, period):
    return measure("time", calendar, None, period).item()


def test_time_is_the_year_and_the_share_of_its_campaigns_that_have_passed():
    calendar = Calendar("campaign", campaigns_per_year=18)
    fifteenth = calendar.periods_of_year(2003)[14]
    assert 2020 + time_of(calendar, fifteenth) == pytest.approx(2003.77777, abs=1e-5)


@pytest.mark.parametrize("listed", [2, 5, len(STARTS)])
def test_listed_campaigns_keep_the_times_that_stored_models_hold(listed):
    assert time_of(Calendar("campaign", 0, STARTS[:listed]), 18) == pytest.approx(18 * 14 / 365.25)


def test_the_slope_of_time_is_reported_per_year_of_the_calendar():
    settings = Settings(period="campaign", campaign_starts=STARTS, model="boada")
    doubling_each_year = np.round(10_000 * 2 ** (np.arange(36) / 18))
    rows = {"date": STARTS[:36], "sale_point": "main", "sku": "a", "quantity": doubling_each_year}
    engine = InProcessEngine(settings)
    run_backtest(engine, SalesHistory.of(pl.DataFrame(rows), settings.calendar), 36, False, last=36)
    report = engine.models.at(36).diagnostics["families"]["general"]
    assert report["coefficients"]["time"]["value"] == pytest.approx(np.log(2), abs=1e-3)
