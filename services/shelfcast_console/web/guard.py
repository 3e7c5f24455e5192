"""Turns away requests that another site made a browser send, and tells browsers what to allow."""

from urllib.parse import urlsplit

from starlette.datastructures import Headers, MutableHeaders
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from shelfcast_console.settings import PREFIX, ConsoleSettings, is_address
from shelfcast_console.web.refusals import Refusal

HEADERS = {
    "Content-Security-Policy": (
        "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self' data:; "
        "connect-src 'self'; base-uri 'none'; form-action 'self'; frame-ancestors 'none'; "
        "require-trusted-types-for 'script'"
    ),
    "Cross-Origin-Resource-Policy": "same-origin",
    "Referrer-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
}
_FORM_TYPES = ("application/x-www-form-urlencoded", "multipart/form-data", "text/plain")
_PROBED = ("/healthz", "/metrics")


class Guard:
    def __init__(self, app: ASGIApp, settings: ConsoleSettings) -> None:
        self.app, self.settings = app, settings

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def send_with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                caching = "no-store" if scope["path"].startswith("/api/") else "no-cache"
                MutableHeaders(scope=message).update(HEADERS | {"Cache-Control": caching})
            await send(message)

        if scope["type"] != "http":
            await self.app(scope, receive, send)
            return
        headers = Headers(scope=scope)
        refusal = self._foreign_host(scope, headers) or _cross_site(scope, headers)
        await (refusal.response() if refusal else self.app)(scope, receive, send_with_headers)

    def _foreign_host(self, scope: Scope, headers: Headers) -> Refusal | None:
        """A site that points its own name at this address still sends that name."""
        try:
            name = urlsplit("//" + headers.get("host", "")).hostname or ""
        except ValueError:
            name = ""
        # Prometheus and Kubernetes call each worker by its address, which no site can own.
        if self.settings.answers_to(name) or (scope["path"] in _PROBED and is_address(name)):
            return None
        return Refusal(400, f"the host {name!r} is not among {PREFIX}ALLOWED_HOSTS")


def _cross_site(scope: Scope, headers: Headers) -> Refusal | None:
    reads, origin = scope["method"] in ("GET", "HEAD"), headers.get("origin")
    is_link = reads and headers.get("sec-fetch-mode") == "navigate"
    if (origin is not None and origin.partition("://")[2] != headers["host"]) or (
        headers.get("sec-fetch-site", "none") not in ("same-origin", "none") and not is_link
    ):
        return Refusal(403, "requests from other sites are refused")
    if not reads and headers.get("content-type", "").strip().lower().startswith(_FORM_TYPES):
        return Refusal(415, "send JSON, with Content-Type: application/json")
    return None
