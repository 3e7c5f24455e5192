"""Keeps each series' running state and publishes forecasts, per sale point and in total."""

from shelfcast_forecaster.cases import Cases
from shelfcast_forecaster.network import Network
from shelfcast_forecaster.sale_points import SalePoints

STAGES = (SalePoints, Network, Cases)
