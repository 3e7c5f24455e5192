"""Puts the routes, the pages and the guard together."""

from functools import cache, partial
from importlib.metadata import version
from pathlib import Path

from fastapi import FastAPI
from fastapi.responses import FileResponse, PlainTextResponse, Response
from fastapi.staticfiles import StaticFiles
from prometheus_client import CONTENT_TYPE_LATEST, generate_latest

from shelfcast_console.api import ROUTES
from shelfcast_console.reading.connections import Connections
from shelfcast_console.settings import ConsoleSettings
from shelfcast_console.web import refusals
from shelfcast_console.web.guard import Guard
from shelfcast_console.web.metrics import Measured
from shelfcast_console.web.openapi import describe
from shelfcast_console.web.sign_in import SignIn

STATIC = Path(__file__).parent / "static"
PAGES = ("", "products", "product", "what-if", "depot", "launch", "clusters", "models", "rules")


def create_app(sources: Connections, settings: ConsoleSettings) -> FastAPI:
    # FastAPI's own documentation pages load their scripts from a CDN.
    app = FastAPI(title="Shelfcast", version=version("shelfcast"), docs_url=None, redoc_url=None)
    app.state.sources = sources
    app.state.sign_in = SignIn(settings.users, settings.session_hours * 3600)
    for routes in ROUTES:
        app.include_router(routes.router)
    app.openapi = cache(partial(describe, app, ROUTES))  # type: ignore[method-assign]

    @app.get("/healthz", include_in_schema=False)
    def health() -> Response:
        sources.check()
        sources.redis_client.connection.ping()
        return PlainTextResponse("ok\n")

    @app.get("/metrics", include_in_schema=False)
    async def metrics() -> Response:
        return Response(generate_latest(), media_type=CONTENT_TYPE_LATEST)

    async def page() -> Response:
        return FileResponse(STATIC / "index.html")

    for name in PAGES:
        app.add_api_route(f"/{name}", page, include_in_schema=False)
    app.mount("/static", StaticFiles(directory=STATIC))
    refusals.install(app, sources)
    app.add_middleware(Guard, settings=settings)
    app.add_middleware(Measured)
    return app
