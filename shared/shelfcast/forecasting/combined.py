"""The default model."""

from shelfcast.forecasting.seasonal import Seasonal


class Combined(Seasonal):
    name = "combined"
