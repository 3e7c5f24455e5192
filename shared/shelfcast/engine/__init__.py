"""The steps from an observation to an order, which the services and the backtest both call.

They do no I/O, and keep what they know in a `store`. Read them in the order of a sale: `catalog`
holds master data and plans, `counting` counts each fact once, `observations` says what sold,
`training` supplies fitted models, `forecasts` learns and looks ahead, `orders` decides deliveries,
and `totals` adds forecasts up.

`open_period` makes nowcasts and planned orders before a period ends, and `purchasing` says what
depots must buy. `watermarks` tells which periods can still be revised. `plan_validation` guards
what enters the catalog, and `planner_exceptions` holds what needs a planner.
"""
