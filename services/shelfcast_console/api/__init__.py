"""The console's HTTP API, with a module for each page or part of a page.

A handler reads through `reading` and answers with a pydantic model, or with a message. The names of
those types and of the handlers are published in /openapi.json, so they must not change. Start with
`published_messages`, the simplest module, and then `sending`, through which all events go.
A new module needs a line in `ROUTE_GROUPS`.
"""

from shelfcast_console.api import (
    clusters,
    consensus,
    launches,
    models,
    product_detail,
    product_search,
    published_messages,
    rules,
    today,
    what_if,
)
from shelfcast_console.api.access import changes, session, users
from shelfcast_console.api.loading import sales_files
from shelfcast_console.api.master_data import edits, tables, uploads
from shelfcast_console.api.orders import depots, desk, picking_list, purchases, week
from shelfcast_console.api.sending import events
from shelfcast_console.api.shop import entries, overview

ROUTE_GROUPS = [
    events.routes,
    published_messages.routes,
    today.routes,
    product_search.routes,
    product_detail.routes,
    what_if.routes,
    depots.routes,
    desk.routes,
    picking_list.routes,
    week.routes,
    purchases.routes,
    overview.routes,
    entries.routes,
    consensus.routes,
    launches.routes,
    clusters.routes,
    models.routes,
    rules.routes,
    sales_files.routes,
    tables.routes,
    edits.routes,
    uploads.routes,
    session.routes,
    users.routes,
    changes.routes,
]
