"""Keeps each series' running state and publishes forecasts, per sale point and in total."""

from shelfcast_forecaster.cases_stage import CasesStage
from shelfcast_forecaster.forecaster_stage import ForecasterStage
from shelfcast_forecaster.totals_stage import TotalsStage

STAGES = (ForecasterStage, TotalsStage, CasesStage)
