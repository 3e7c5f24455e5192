"""Learns from each observation, and forecasts the periods after it.

Start with `rolling_forecast`, which decides what each sale point learns and forecasts next, and
goes back by `late_corrections` when the past changes. It calls `forecaster`, which runs the model
and applies overrides and other `adjustments`. The resulting `horizon_forecast` goes two ways: to
users as a `published_forecast`, and to the dispatcher as demand `to_cover`. A SKU that is out of
season is in neither, until `back_in_season` says so. While a period is open, a `nowcast` can take
the place of its forecast.

Each sale point has a `forecast_state` and a `journal`. `accuracy` compares a period with its
forecast, `standard_checks` raises exceptions, and a `forecast_query` explains a forecast.
"""
