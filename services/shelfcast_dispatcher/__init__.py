"""The dispatcher turns forecasts into orders, shares out supply, and totals orders per depot.

It reads the forecaster's delivery demands and the ledger's deliveries on their way, and follows the
catalog log for terms, supply and depots' counts. It publishes `orders`, `manifests` and
`purchase-orders`, and raises exceptions for planners. Its one stage is in `dispatcher_stage`. Start
there, and go on to `shelfcast.engine.orders`, which decides the orders.
"""

from shelfcast_dispatcher.dispatcher_stage import DispatcherStage

STAGES = (DispatcherStage,)
