"""A depot's deliveries for one period: by SKU, by region and city, and by sale point."""

from collections import defaultdict
from collections.abc import Container
from datetime import date

from shelfcast.arrays import plain_units
from shelfcast.contracts.messages import Manifest, ManifestLine, Order
from shelfcast.engine.open_period.rolling_plan import PlannedTotals, depot_plan
from shelfcast_console.accounts.users import Role
from shelfcast_console.reading.snapshot import Snapshot
from shelfcast_console.web.bodies import AnswerBody
from shelfcast_console.web.handler_inputs import (
    AppConnections,
    CurrentScope,
    QueryName,
    period_start,
)
from shelfcast_console.web.paging import Page, RequestedPaging
from shelfcast_console.web.refusals import Refusal
from shelfcast_console.web.routes import RouteGroup

routes = RouteGroup("depots")

PERIODS_OFFERED = 14  # for a planner to choose from


class Rounds(AnswerBody):
    """The periods for which a depot has orders, the latest first, and the one to show first."""

    depot: str
    periods: list[date]
    next: date


class Area(AnswerBody):
    """How many sale points of one city have an order, and their units."""

    region: str | None
    city: str | None
    sale_points: int
    quantity: int | float


class Round(AnswerBody):
    """The totals of a depot's orders for one period.

    `waiting` counts the depot's active sale points that have no order for the period yet.
    """

    depot: str
    period: date
    final: bool
    sale_points: int
    waiting: int
    quantity: int | float
    areas: list[Area]


class Load(AnswerBody):
    """One SKU on a manifest. `supply` is what the depot has said that it received."""

    sku: str
    name: str | None
    family: str
    quantity: int | float
    supply: float | None


class Stop(AnswerBody):
    """One sale point on a depot's round, and the units in its order."""

    region: str | None
    city: str | None
    sale_point: str
    quantity: int | float
    final: bool


class Reasoned(AnswerBody):
    """One line of an order, with the figures and the rule that led to its quantity."""

    sku: str
    name: str | None
    quantity: int | float
    forecast: float
    safety: float
    stock: float
    rule: str
    sell_out_chance: float | None = None
    waste: float | None = None
    cost: float | None = None


class PlannedLine(AnswerBody):
    """One SKU's planned units, with an entry for each period of the plan."""

    sku: str
    name: str | None
    quantities: list[int | float]


class Plan(Page[PlannedLine]):
    """A page of a depot's planned orders for these `periods`, totalled by SKU."""

    periods: list[date]


@routes.get("/api/depots", also=[Role.DEPOT])
def depots(connections: AppConnections, scope: CurrentScope) -> list[Rounds]:
    """The depots that have orders."""
    with connections.snapshot() as snapshot:
        next_day = snapshot.calendar.start(snapshot.next_period)
        rounds = []
        for depot in filter(scope.covers_depot, snapshot.messages.subjects("manifests")):
            days = snapshot.messages.periods("manifests", depot, PERIODS_OFFERED)
            shown_first = min((day for day in days if day >= next_day), default=days[0])
            rounds.append(Rounds(depot=depot, periods=days, next=shown_first))
        return rounds


@routes.get("/api/depot", also=[Role.DEPOT], refuses=[404])
def depot_totals(connections: AppConnections, depot: QueryName, period: date) -> Round:
    """Sale points and units, by region and city."""
    with connections.snapshot() as snapshot:
        day = period_start(snapshot.calendar, period)
        stops = stops_of(snapshot, depot, day)
        number = snapshot.calendar.period(day)
        with_order = {stop.sale_point for stop in stops}
        waiting = waiting_sale_points(snapshot, depot, number, with_order)
    areas: dict[tuple[str | None, str | None], Area] = {}
    for stop in stops:
        area = areas.setdefault(
            (stop.region, stop.city),
            Area(region=stop.region, city=stop.city, sale_points=0, quantity=0),
        )
        area.sale_points += 1
        area.quantity = plain_units(area.quantity + stop.quantity)
    final = all(stop.final for stop in stops) and not waiting
    units = plain_units(sum(stop.quantity for stop in stops))
    return Round(
        depot=depot,
        period=day,
        final=final,
        sale_points=len(stops),
        waiting=waiting,
        quantity=units,
        areas=list(areas.values()),
    )


@routes.get("/api/depot/manifest", also=[Role.DEPOT])
def depot_manifest(
    connections: AppConnections,
    paging: RequestedPaging,
    depot: QueryName,
    period: date,
    region: str | None = None,
    city: str | None = None,
) -> Page[Load]:
    """Units per SKU, for the whole depot or one region or city, beside the supply received."""
    with connections.snapshot() as snapshot:
        day = period_start(snapshot.calendar, period)
        manifest = snapshot.messages.message("manifests", depot, day, Manifest)
        units = defaultdict[str, float](int)
        for line in manifest.lines if manifest else ():
            if _is_in_area(line, region, city):
                units[line.sku] += line.quantity
        supply = snapshot.catalog.supply(depot, snapshot.calendar.period(period))
        rows = []
        for sku, quantity in sorted(units.items()):
            product = snapshot.catalog.product(sku)
            supplied = supply.get(snapshot.catalog.current_sku(sku))
            rows.append(
                Load(
                    sku=sku,
                    name=product.name,
                    family=product.family,
                    quantity=plain_units(quantity),
                    supply=supplied,
                )
            )
    return paging.page_of(rows)


@routes.get("/api/depot/orders", also=[Role.DEPOT], refuses=[404])
def depot_orders(
    connections: AppConnections,
    paging: RequestedPaging,
    depot: QueryName,
    period: date,
    region: str | None = None,
    city: str | None = None,
) -> Page[Stop]:
    """Each sale point's total, by region and city."""
    with connections.snapshot() as snapshot:
        stops = stops_of(snapshot, depot, period_start(snapshot.calendar, period))
    return paging.page_of([stop for stop in stops if _is_in_area(stop, region, city)])


@routes.get("/api/depot/order", also=[Role.DEPOT], refuses=[404])
def depot_order(
    connections: AppConnections, paging: RequestedPaging, sale_point: QueryName, period: date
) -> Page[Reasoned]:
    """One order's lines, and how each quantity came about."""
    with connections.snapshot() as snapshot:
        day = period_start(snapshot.calendar, period)
        order = snapshot.messages.message("orders", sale_point, day, Order)
        if order is None:
            raise Refusal(404, f"{sale_point!r} has no order for {period}")
        rows = [
            Reasoned(
                sku=line.sku,
                name=snapshot.catalog.product(line.sku).name,
                quantity=line.quantity,
                forecast=line.forecast,
                safety=line.safety,
                stock=line.stock,
                rule=line.rule,
                sell_out_chance=line.sell_out_chance,
                waste=line.waste,
                cost=line.cost,
            )
            for line in order.lines
        ]
    return paging.page_of(rows)


@routes.get("/api/planned-orders", also=[Role.DEPOT], refuses=[404])
def planned_orders(
    connections: AppConnections,
    paging: RequestedPaging,
    depot: QueryName,
    sale_point: str | None = None,
) -> Plan:
    """What the depot, or one of its sale points, is likely to get after the open period."""
    settings = connections.settings
    periods = settings.periods_planned or settings.usual_plan_ahead
    with connections.snapshot() as snapshot:
        store_of = snapshot.state_reader.stores_for_a_step()
        orders = depot_plan(snapshot.forecaster, store_of, depot, periods)
        orders = [order for order in orders if sale_point in (None, order.sale_point)]
        if not orders:
            raise Refusal(404, f"depot {depot!r} has no plan for {sale_point or 'any sale point'}")
        totals = PlannedTotals.of(orders)
        names = [snapshot.catalog.product(sku).name for sku in totals.skus]
    lines = [
        PlannedLine(sku=sku, name=name, quantities=units)
        for sku, name, units in zip(totals.skus, names, totals.units.T.tolist(), strict=True)
    ]
    page = paging.page_of(lines)
    days = list(map(settings.calendar.start, totals.periods))
    return Plan(**dict(page), periods=days)


def stops_of(snapshot: Snapshot, depot: str, day: date) -> list[Stop]:
    """In the order of picking: by region, city and name. Raises Refusal if there are none."""
    stops = []
    for name, units, final in snapshot.messages.orders_of(depot, day):
        sale_point = snapshot.catalog.sale_point(name)
        stops.append(
            Stop(
                region=sale_point.region,
                city=sale_point.city,
                sale_point=name,
                quantity=units,
                final=final,
            )
        )
    if not stops:
        raise Refusal(404, f"depot {depot!r} has no orders for {day}")
    return sorted(stops, key=lambda stop: (stop.region or "", stop.city or ""))


def waiting_sale_points(
    snapshot: Snapshot, depot: str, period: int, with_order: Container[str]
) -> int:
    """How many of the depot's active sale points have yet to get an order for the period."""
    return sum(
        snapshot.catalog.sale_point(name).depot == depot
        for name, ended in snapshot.active_sale_points.items()
        if ended < period and name not in with_order
    )


def _is_in_area(row: ManifestLine | Stop, region: str | None, city: str | None) -> bool:
    """A region or a city that is not given matches any."""
    return region in (None, row.region) and city in (None, row.city)
