"""The default model: six members, weighted by the errors that they made out of sample.

Start with `model`, which implements `forecasting.protocol` from these parts.

A forecast:
    series_state        what each series keeps from period to period
    levels              the member that needs no fit, and the update of that state
    yearly/             the yearly seasons, and the state as if it were all in one of them
    forecast_inputs     the state, the plan and the levels' forecast, as the other members read them
    features            the named columns made from those
    members/            the other members
    online_weights      the members' weights and the calibration, learned per series
    period_correlation  totals over several periods

A refit:
    training/           the history, replayed into rows
    refitting           the steps of a refit
    fit                 all that it finds, and its stored form
    format_1            what the first release stored

`count_quantiles` and `pooling_groups` serve both.
"""

from shelfcast.forecasting.combined.model import Combined

__all__ = ["Combined"]
