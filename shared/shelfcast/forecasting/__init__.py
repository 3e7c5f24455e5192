"""The forecasting models: arrays in, arrays out, no I/O.

The engine keeps each series' state, and calls a model from MODELS to forecast a period, to learn
from it and to refit. `ordering` turns the forecasts into orders. Start with `protocol`, which is
the contract of every model, and then `median`, a whole model in a few lines.

`combined` is the default. `boada`, `wang`, `median` and `seasonal` are published methods, and `dlm`
extends the first. `within_period` is about a period that is still open, and the other modules hold
what models share. A new model is a subclass of a class in `member`, and a line below.
"""

from shelfcast.forecasting.combined import Combined
from shelfcast.forecasting.dlm import Boada, Dlm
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
    "boada": Boada,
    "median": Median,
    "seasonal": Seasonal,
    "wang": Wang,
    "moving_average": MovingAverage,
    "smoothing": Smoothing,
    "trend": Trend,
    "arima": Arima,
    "neural": Neural,
}
