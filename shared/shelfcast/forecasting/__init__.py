"""Forecasting models: arrays in, arrays out, no I/O. `protocol` says what each one does."""

from shelfcast.forecasting.combined import Combined
from shelfcast.forecasting.dlm import Dlm
from shelfcast.forecasting.median import Median
from shelfcast.forecasting.protocol import Model
from shelfcast.forecasting.seasonal import Seasonal

MODELS: dict[str, type[Model]] = {
    "combined": Combined,
    "dlm": Dlm,
    "median": Median,
    "seasonal": Seasonal,
}
