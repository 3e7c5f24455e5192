"""The dispatcher turns forecasts into orders, shares out supply, and totals orders per depot.

It reads the forecaster's delivery demands, and follows the catalog log for terms and supply. It
publishes `orders` and `manifests`, and raises exceptions for planners. Its one stage is in
`dispatcher_stage`. Start there, and go on to `shelfcast.engine.orders`, which decides the orders.
"""

from shelfcast_dispatcher.dispatcher_stage import DispatcherStage

STAGES = (DispatcherStage,)
