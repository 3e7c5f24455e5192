"""Master data and plans: everything that is known before a period begins.

Start with `catalog`, which holds the latest of each event and says what a new one outdates. It
keeps `campaigns`, estimates and launches in `planner_inputs`, supply and counts in `depot_units`,
and changes of code in `sku_codes`, with a new code's `inheritance`. `plan_arrays` lays all this out
for the models, by way of a `series_index`, and `saved_catalog` for a snapshot. `estimate_stages`
says which of several estimates counts, and `trials` which titles are tried or withheld.
`order_decisions` has planners' changes and approvals of orders, and `order_schedule` the cut-offs.
`launch_patterns` and `stated_promotions` hold the effects that no model has learned.
"""

from shelfcast.engine.catalog.catalog import Catalog, InputChange

__all__ = ["Catalog", "InputChange"]
