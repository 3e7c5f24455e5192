"""The console's HTTP machinery, which knows nothing about forecasts or orders.

The handlers in `api` are built from it. Start with `routes`, which registers a handler, and
`handler_inputs`, which is what a handler may ask for. What it takes and returns are `bodies`, which
may hold `contract_types`. A request passes `metrics` and `cross_site_protection` on its way there.
If it fails, `error_handlers` answers with one of the `refusals`.
"""
