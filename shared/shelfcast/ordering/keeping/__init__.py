"""Orders goods that keep: what is on the shelf, what will be left of it, and what to add.

`lots` keeps the books of a shelf. An `outlook` joins them to the coming periods' forecasts.
`projection` plays that outlook along many `demand_paths`, with unmet demand lost and old units
expiring, and so finds how much of the next delivery will be needed. `least_cost` turns that need
and the user's costs into an order. Start with `projection`.
"""
