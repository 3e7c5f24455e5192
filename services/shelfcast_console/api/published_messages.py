"""The output topics' messages, for systems without a Kafka client."""

from datetime import date

from shelfcast.contracts.messages import Forecast, Manifest, Nowcast, Order
from shelfcast_console.accounts.users import Role
from shelfcast_console.reading.connections import Connections
from shelfcast_console.reading.message_cache import Message
from shelfcast_console.web.handler_inputs import AppConnections, QueryName, period_start
from shelfcast_console.web.refusals import Refusal
from shelfcast_console.web.routes import RouteGroup

routes = RouteGroup("messages")


@routes.get("/api/forecasts", also=[Role.SHOP, Role.DEPOT, Role.PARTNER], refuses=[404])
def forecast(
    connections: AppConnections, sale_point: QueryName, period: date | None = None
) -> Forecast:
    """The highest revision on `forecasts`, in one part. Sale point `*` is the network.

    Without a `period`, it is the latest one.
    """
    return _latest(connections, "forecasts", sale_point, period, Forecast)


@routes.get("/api/orders", also=[Role.SHOP, Role.DEPOT], refuses=[404])
def order(connections: AppConnections, sale_point: QueryName, period: date | None = None) -> Order:
    """The highest revision on `orders`, in one part. Without a `period`, it is the latest one."""
    return _latest(connections, "orders", sale_point, period, Order)


@routes.get("/api/manifests", also=[Role.DEPOT], refuses=[404])
def manifest(connections: AppConnections, depot: QueryName, period: date | None = None) -> Manifest:
    """The highest revision on `manifests`, in one part. Without a `period`, the latest one."""
    return _latest(connections, "manifests", depot, period, Manifest)


@routes.get("/api/nowcasts", also=[Role.SHOP, Role.DEPOT], refuses=[404])
def nowcast(connections: AppConnections, sale_point: QueryName) -> Nowcast:
    """The open period as on `nowcasts`, but worked out now, and so with no revision."""
    with connections.snapshot() as snapshot:
        nowcasts = snapshot.nowcasts([sale_point])
    if not nowcasts:
        raise Refusal(404, f"{sale_point!r} has sold nothing in an open period")
    return nowcasts[sale_point]


def _latest(
    connections: Connections,
    topic: str,
    subject: str,
    day: date | None,
    message_type: type[Message],
) -> Message:
    if day:
        day = period_start(connections.settings.calendar, day)
    with connections.snapshot() as snapshot:
        days = snapshot.messages.periods(topic, subject)
        if not days:
            raise Refusal(404, f"there are no {topic} for {subject!r}")
        latest = days[0]
        message = snapshot.messages.message(topic, subject, day or latest, message_type)
        if message is None:
            raise Refusal(404, f"{subject!r} has no {topic} for {day}. Its latest is for {latest}.")
        return message
