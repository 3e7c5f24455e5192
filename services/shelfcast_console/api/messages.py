"""The output topics' messages, for systems without a Kafka client."""

from datetime import date

from shelfcast.contracts.messages import Forecast, Manifest, Order
from shelfcast_console.reading.connections import Connections
from shelfcast_console.reading.message_cache import M
from shelfcast_console.web.refusals import Refusal
from shelfcast_console.web.routes import Data, Name, Routes, period_of

routes = Routes("messages")


@routes.get("/api/forecasts")
def forecast(sources: Data, sale_point: Name, period: date | None = None) -> Forecast:
    """The highest revision on `forecasts`, in one part. Sale point `*` is the network.

    Without a `period`, it is the latest one.
    """
    return _latest(sources, "forecasts", sale_point, period, Forecast)


@routes.get("/api/orders")
def order(sources: Data, sale_point: Name, period: date | None = None) -> Order:
    """The highest revision on `orders`, in one part. Without a `period`, it is the latest one."""
    return _latest(sources, "orders", sale_point, period, Order)


@routes.get("/api/manifests")
def manifest(sources: Data, depot: Name, period: date | None = None) -> Manifest:
    """The highest revision on `manifests`, in one part. Without a `period`, the latest one."""
    return _latest(sources, "manifests", depot, period, Manifest)


def _latest(sources: Connections, topic: str, subject: str, day: date | None, kind: type[M]) -> M:
    calendar = sources.settings.calendar
    day = day and calendar.start(period_of(calendar, day))
    with sources.now() as now:
        if not (days := now.mirror.periods(topic, subject)):
            raise Refusal(404, f"there are no {topic} for {subject!r}")
        latest = days[0]
        if (message := now.mirror.message(topic, subject, day or latest, kind)) is None:
            raise Refusal(404, f"{subject!r} has no {topic} for {day}. Its latest is for {latest}.")
        return message
