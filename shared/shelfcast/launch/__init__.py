"""Forecasts for products and sale points that have no history yet.

Each borrows from the `PastDemand` of others, and the result is a `Launch`. The refitter publishes
it for the forecaster to start from, and the commands and the console let a planner try one out.
Nothing here writes or publishes anything.

Start with `products.py`, which averages what `analogue.py` forecasts for each of a product's
analogues. `without_analogues.py` finds a start for a product that names none, `sale_points.py` is
for a new sale point, and `schedule.py` says which of them applies, and when.
"""
