"""Links the forecasts of sale points with those of depots and of the whole network.

They are added up in two levels. `subtotals` adds the contributions that `forecasts` makes into each
depot's `sku_sums`, which `depot_sums` stores. `aggregation` adds up the depots, and widens the
totals by their `error_correlation`. `disaggregation` goes the other way, and shares a planner's
estimate for the network out among the sale points. Each level is a stage of the forecaster service.
"""
