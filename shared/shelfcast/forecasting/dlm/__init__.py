"""A regression per family, with a dynamic linear model (DLM) on its residuals (Boada 2017).

Start with `model`. It follows each series with the filter in `local_level`. A refit runs
`family_regression` on each family, and `regression_terms` reads the results for a batch of series.
"""

from shelfcast.forecasting.dlm.model import MOST_ROWS, Dlm

__all__ = ["MOST_ROWS", "Dlm"]
