"""Puts the API, the pages, the probes and the middleware together in one application."""

from importlib.metadata import version
from pathlib import Path

from fastapi import FastAPI
from fastapi.responses import FileResponse, PlainTextResponse, Response
from fastapi.staticfiles import StaticFiles
from prometheus_client import CONTENT_TYPE_LATEST, generate_latest

from shelfcast_console.accounts.sign_in import Authenticator
from shelfcast_console.api import ROUTE_GROUPS
from shelfcast_console.api.access.audit_index import AuditIndex
from shelfcast_console.api.loading.kept_uploads import KeptUploads
from shelfcast_console.reading.connections import Connections
from shelfcast_console.settings import ConsoleSettings
from shelfcast_console.web.cross_site_protection import CrossSiteProtection
from shelfcast_console.web.error_handlers import install_error_handlers
from shelfcast_console.web.metrics import RequestMetrics
from shelfcast_console.web.openapi import DescribedApp

STATIC = Path(__file__).parent / "static"
# Each of these paths serves index.html, whose script then draws the page for the address.
PAGES = (
    *("", "depot", "week", "shop", "products", "product", "what-if", "consensus", "models"),
    *("launch", "clusters", "master-data", "load", "rules", "changes", "users"),
)


def create_app(connections: Connections, settings: ConsoleSettings) -> FastAPI:
    app = DescribedApp(
        title="Shelfcast",
        version=version("shelfcast"),
        docs_url=None,  # FastAPI's documentation pages load their scripts from a CDN
        redoc_url=None,
        separate_input_output_schemas=False,  # so that a type has one name in both directions
    )
    app.state.connections = connections
    app.state.authenticator = Authenticator(connections, settings)
    app.state.audit_index = AuditIndex(connections)
    app.state.uploads = KeptUploads(connections.settings, settings.upload_mib * 2**20)
    for group in ROUTE_GROUPS:
        app.include_router(group.router)

    @app.get("/healthz", include_in_schema=False)
    def health() -> Response:
        connections.check_kafka()
        connections.redis_client.connection.ping()
        return PlainTextResponse("ok\n")

    @app.get("/readyz", include_in_schema=False)
    def readiness() -> Response:
        """Whether tills' events can be taken, for which only Kafka is needed."""
        connections.check_kafka()
        return PlainTextResponse("ok\n")

    @app.get("/metrics", include_in_schema=False)
    async def metrics() -> Response:
        return Response(generate_latest(), media_type=CONTENT_TYPE_LATEST)

    async def page() -> Response:
        return FileResponse(STATIC / "index.html")

    for name in PAGES:
        app.add_api_route(f"/{name}", page, include_in_schema=False)
    app.mount("/static", StaticFiles(directory=STATIC))
    install_error_handlers(app, connections)
    app.add_middleware(CrossSiteProtection, settings=settings)
    app.add_middleware(RequestMetrics)  # added last, so it is outermost and counts refusals too
    return app
