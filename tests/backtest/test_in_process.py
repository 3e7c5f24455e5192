"""The engine that needs no servers."""

from dataclasses import replace
from datetime import date

from kit import report
from shelfcast.backtest.in_process import InProcessEngine
from shelfcast.settings import Settings


def test_a_first_forecast_for_the_first_listed_campaign_stays_the_first():
    starts = date(2026, 1, 5), date(2026, 1, 26)
    settings = Settings(period="campaign", campaign_starts=starts, model="median", refit_every=4)
    engine = InProcessEngine(settings)
    for period in (-1, 1, 2):  # the first listed campaign is period 0
        engine.report([replace(report("a", 0, sold={"lotion": 10}), period=period)])
    assert engine.models.periods == [0]
