"""Forecasting models: arrays in, arrays out, no I/O. `protocol` says what each one does."""

from shelfcast.forecasting.combined import Combined
from shelfcast.forecasting.dlm import Dlm
from shelfcast.forecasting.median import Median
from shelfcast.forecasting.protocol import Model
from shelfcast.forecasting.seasonal import Seasonal
from shelfcast.forecasting.wang.arima import Arima
from shelfcast.forecasting.wang.model import Wang
from shelfcast.forecasting.wang.moving_average import MovingAverage
from shelfcast.forecasting.wang.neural import Neural
from shelfcast.forecasting.wang.smoothing import Smoothing
from shelfcast.forecasting.wang.trend import Trend

MODELS: dict[str, type[Model]] = {
    "combined": Combined,
    "dlm": Dlm,
    "median": Median,
    "seasonal": Seasonal,
    "wang": Wang,
    "moving_average": MovingAverage,
    "smoothing": Smoothing,
    "trend": Trend,
    "arima": Arima,
    "neural": Neural,
}
