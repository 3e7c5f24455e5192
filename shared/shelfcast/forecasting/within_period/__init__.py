"""How a period unfolds, and what its sales so far say about the rest of it.

Start with `sale_times`, which is all that is kept of when a period's units sold. A `sales_curve`
learns from those what share of a period has usually sold by any time. `rest_of_period` weighs that
against the forecast, for a period that is still open or that a sell-out has cut short.

A time is a `position` here: the share of the period that has passed on the sale point's clock.
"""
