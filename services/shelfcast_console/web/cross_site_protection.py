"""Turns away requests that another site made a browser send, and tells browsers what to allow."""

from urllib.parse import urlsplit

from starlette.datastructures import Headers, MutableHeaders
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from shelfcast_console.settings import PREFIX, ConsoleSettings, is_address
from shelfcast_console.web.refusals import Refusal

_SECURITY_HEADERS = {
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
_PROBED_PATHS = ("/healthz", "/readyz", "/metrics")


class CrossSiteProtection:
    """ASGI middleware that keeps other web sites from using a planner's browser.

    It sees each request before sign-in and routing do. It refuses one that names an unknown host,
    that comes from another site's page, or that an HTML form could have sent. A plain link to a
    page is let through. Every answer that passes it gains the security and caching headers.
    """

    def __init__(self, app: ASGIApp, settings: ConsoleSettings) -> None:
        self.app = app
        self.settings = settings

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def send_with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                caching = "no-store" if scope["path"].startswith("/api/") else "no-cache"
                MutableHeaders(scope=message).update(_SECURITY_HEADERS | {"Cache-Control": caching})
            await send(message)

        if scope["type"] != "http":
            await self.app(scope, receive, send)
            return
        headers = Headers(scope=scope)
        refusal = self._foreign_host_refusal(scope, headers) or _cross_site_refusal(scope, headers)
        responder = refusal.response() if refusal else self.app
        await responder(scope, receive, send_with_headers)

    def _foreign_host_refusal(self, scope: Scope, headers: Headers) -> Refusal | None:
        """Stops DNS rebinding: a site that points its name at this address still sends the name."""
        try:
            host = urlsplit("//" + headers.get("host", "")).hostname or ""
        except ValueError:
            host = ""
        # Prometheus and Kubernetes call each worker by its address, which no site can own.
        is_probe = scope["path"] in _PROBED_PATHS and is_address(host)
        if is_probe or self.settings.answers_to(host):
            return None
        return Refusal(400, f"the host {host!r} is not among {PREFIX}ALLOWED_HOSTS")


def _cross_site_refusal(scope: Scope, headers: Headers) -> Refusal | None:
    only_reads = scope["method"] in ("GET", "HEAD")
    origin = headers.get("origin")
    has_foreign_origin = origin is not None and origin.partition("://")[2] != headers["host"]
    is_from_other_site = headers.get("sec-fetch-site", "none") not in ("same-origin", "none")
    is_link = only_reads and headers.get("sec-fetch-mode") == "navigate"
    if has_foreign_origin or (is_from_other_site and not is_link):
        return Refusal(403, "requests from other sites are refused")
    is_form = headers.get("content-type", "").strip().lower().startswith(_FORM_TYPES)
    if is_form and not only_reads:
        return Refusal(415, "send JSON, with Content-Type: application/json")
    return None
