"""A regression per family, with a dynamic linear model (DLM) on its residuals (Boada 2017).

Start with `model`, which is built on two parts that other models can use too. `filters` follows
each series' level and weekdays, and needs no fit. `family_fits` joins that with the regressions of
`family_regression` to give a forecast. `refit` chooses the regressions for `model`, and measures
their `error_sizes`.
"""

from shelfcast.forecasting.dlm.model import Boada, Dlm
from shelfcast.forecasting.dlm.refit import MOST_ROWS

__all__ = ["MOST_ROWS", "Boada", "Dlm"]
