"""A depot's deliveries for one period: by product, by place and by sale point."""

from collections import Counter
from datetime import date

from msgspec import Struct

from shelfcast.contracts.messages import Manifest, Order
from shelfcast_console.reading.snapshot import Snapshot
from shelfcast_console.web.paging import Listing, Page
from shelfcast_console.web.refusals import Refusal
from shelfcast_console.web.routes import Data, Name, Routes, period_of

routes = Routes("depots")

_PERIODS_OFFERED = 14


class Rounds(Struct):
    """The periods for which a depot has orders, the latest first, and the one to show first."""

    depot: str
    periods: list[date]
    next: date


class Area(Struct):
    region: str | None
    city: str | None
    sale_points: int
    quantity: int


class Round(Struct):
    """`waiting` counts the depot's active sale points that have no order for it yet."""

    depot: str
    period: date
    final: bool
    sale_points: int
    waiting: int
    quantity: int
    areas: list[Area]


class Load(Struct, gc=False):
    """`supply` is what the depot has said that it received."""

    sku: str
    name: str | None
    family: str
    quantity: int
    supply: float | None


class Stop(Struct, gc=False):
    region: str | None
    city: str | None
    sale_point: str
    quantity: int
    final: bool


class Reasoned(Struct, gc=False):
    sku: str
    name: str | None
    quantity: int
    forecast: float
    safety: float
    stock: float
    rule: str


@routes.get("/api/depots")
def depots(sources: Data) -> list[Rounds]:
    """The depots that have orders."""
    with sources.now() as now:
        coming, found = now.calendar.start(now.coming), []
        for name in now.mirror.subjects("manifests"):
            days = now.mirror.periods("manifests", name, _PERIODS_OFFERED)
            found.append(Rounds(name, days, min((d for d in days if d >= coming), default=days[0])))
        return found


@routes.get("/api/depot")
def depot_totals(sources: Data, depot: Name, period: date) -> Round:
    """Sale points and units, by region and city."""
    with sources.now() as now:
        stops = stops_of(now, depot, day := first_date(now, period))
        others = now.active.keys() - {stop.sale_point for stop in stops}
        waiting = sum(now.catalog.sale_point(name).depot == depot for name in others)
    areas: dict[tuple[str | None, str | None], Area] = {}
    for stop in stops:
        area = areas.setdefault((stop.region, stop.city), Area(stop.region, stop.city, 0, 0))
        area.sale_points += 1
        area.quantity += stop.quantity
    final, units = all(stop.final for stop in stops), sum(stop.quantity for stop in stops)
    return Round(depot, day, final, len(stops), waiting, units, list(areas.values()))


@routes.get("/api/depot/manifest")
def depot_manifest(
    sources: Data,
    listing: Listing,
    depot: Name,
    period: date,
    region: str | None = None,
    city: str | None = None,
) -> Page[Load]:
    """Units per SKU, for the whole depot or one region or city, beside the supply received."""
    with sources.now() as now:
        manifest = now.mirror.message("manifests", depot, first_date(now, period), Manifest)
        units = Counter[str]()
        for line in manifest.lines if manifest else ():
            if region in (None, line.region) and city in (None, line.city):
                units[line.sku] += line.quantity
        supply = now.catalog.supply(depot, now.calendar.period(period))
        rows = [
            Load(sku, product.name, product.family, quantity, supply.get(sku))
            for sku, quantity in sorted(units.items())
            for product in [now.catalog.product(sku)]
        ]
    return listing.of(rows)


@routes.get("/api/depot/orders")
def depot_orders(
    sources: Data,
    listing: Listing,
    depot: Name,
    period: date,
    region: str | None = None,
    city: str | None = None,
) -> Page[Stop]:
    """Each sale point's total, by region and city."""
    with sources.now() as now:
        stops = stops_of(now, depot, first_date(now, period))
    return listing.of([s for s in stops if region in (None, s.region) and city in (None, s.city)])


@routes.get("/api/depot/order")
def depot_order(sources: Data, listing: Listing, sale_point: Name, period: date) -> Page[Reasoned]:
    """One order's lines, and how each quantity came about."""
    with sources.now() as now:
        order = now.mirror.message("orders", sale_point, first_date(now, period), Order)
        if order is None:
            raise Refusal(404, f"{sale_point!r} has no order for {period}")
        product = now.catalog.product
        rows = [
            Reasoned(x.sku, product(x.sku).name, x.quantity, x.forecast, x.safety, x.stock, x.rule)
            for x in order.lines
        ]
    return listing.of(rows)


def first_date(now: Snapshot, day: date) -> date:
    return now.calendar.start(period_of(now.calendar, day))


def stops_of(now: Snapshot, depot: str, day: date) -> list[Stop]:
    """In the order of picking: by region, city and name."""
    stops = [
        Stop(place.region, place.city, name, units, final)
        for name, units, final in now.mirror.orders_of(depot, day)
        for place in [now.catalog.sale_point(name)]
    ]
    if not stops:
        raise Refusal(404, f"depot {depot!r} has no orders for {day}")
    return sorted(stops, key=lambda stop: (stop.region or "", stop.city or ""))
