"""Links the forecasts of sale points with those of depots and of the whole network.

Start with `aggregation`, which adds the sale points' forecasts up into `sku_sums`, and widens the
totals by their `error_correlation`. `disaggregation` goes the other way, and shares a planner's
estimate for the network out among the sale points. The forecaster service's totals stage calls
both, with the contributions that `forecasts` makes.
"""
