"""The default model: three members, weighted by the errors that they made out of sample.

Start with `model`, which implements `forecasting.protocol` from these parts.

A forecast:
    series_state     what each series keeps from period to period
    levels           the member that needs no fit, and the update of that state
    forecast_inputs  the state, the plan and the levels' forecast, as the other members read them
    features         the columns made from those, with the `yearly_effects` of the date
    regression       the second member: a count regression per SKU, shrunk toward the family
    neural_net       the third: pooled networks that correct the regression's quantiles
    online_weights   the members' weights and the calibration, learned per series

A refit:
    training_sample  the history, replayed into rows
    fit              all that is learned from those rows
    fitted_weights   the members' weights per family, from the periods that each was kept from

`count_quantiles` and `pooling_groups` serve both.
"""

from shelfcast.forecasting.combined.model import Combined

__all__ = ["Combined"]
