"""The dispatcher turns forecasts into orders, shares out supply, and totals orders per depot.

It reads the forecaster's delivery demands and the ledger's deliveries on their way, and follows the
catalog log for terms, supply and depots' counts. It publishes `orders`, `manifests` and
`purchase-orders`, and raises exceptions for planners. Start with `dispatcher_stage`, and go on to
`shelfcast.engine.orders`, which decides the orders. `planner_stage` follows them with
`planned-orders`.
"""

from shelfcast_dispatcher.dispatcher_stage import DispatcherStage
from shelfcast_dispatcher.planner_stage import PlannerStage

STAGES = (DispatcherStage, PlannerStage)
