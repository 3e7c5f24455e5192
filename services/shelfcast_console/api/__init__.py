"""The HTTP API. Every page's data has a route here."""

from shelfcast_console.api import (
    clusters,
    depots,
    events,
    exports,
    launches,
    messages,
    models,
    product,
    products,
    session,
    today,
    what_if,
)

ROUTES = [
    module.routes
    for module in (
        *(events, messages, today, products, product, what_if),
        *(depots, exports, launches, clusters, models, session),
    )
]
