"""A depot's firm and planned orders by product and period, to bake or buy by."""

from collections import defaultdict
from datetime import date

from shelfcast.arrays import plain_units
from shelfcast.contracts.events import MAX_LEAD_TIME
from shelfcast_console.accounts.users import Role
from shelfcast_console.reading.connections import Connections
from shelfcast_console.reading.planned.order_totals import OrderSum, PeriodOrders
from shelfcast_console.reading.planned.plan_follower import PlanFollower
from shelfcast_console.reading.snapshot import Snapshot
from shelfcast_console.web.bodies import AnswerBody
from shelfcast_console.web.downloads import (
    CsvFile,
    ExcelFile,
    Sheet,
    csv_download,
    workbook_download,
)
from shelfcast_console.web.handler_inputs import AppConnections, QueryName
from shelfcast_console.web.paging import Page, Paging, RequestedPaging
from shelfcast_console.web.refusals import Refusal
from shelfcast_console.web.routes import RouteGroup

routes = RouteGroup("week")


class WeekColumn(AnswerBody):
    """The firm orders of one period, or its planned ones, over all products.

    A period has both columns while only some of its sale points have their firm order.
    """

    period: date
    firm: bool
    final: bool
    sale_points: int
    quantity: int | float


class WeekLine(AnswerBody):
    """One SKU's units, with an entry in `quantities` for each column."""

    sku: str
    name: str | None
    family: str
    total: int | float
    quantities: tuple[int | float, ...] = ()


class Week(Page[WeekLine]):
    """A page of a depot's products, from its open period to the end of its plan.

    Without `has_plan` there are only firm orders: the services publish no plan, and the depot is
    too large for the console to work one out.
    """

    columns: list[WeekColumn]
    has_plan: bool


@routes.get("/api/week", also=[Role.DEPOT], refuses=[404])
def week(connections: AppConnections, paging: RequestedPaging, depot: QueryName) -> Week:
    """Units per SKU and period. A sale point's plan counts only until it has a firm order."""
    return _week(connections, depot, paging)


@routes.get("/api/week.csv", also=[Role.DEPOT], refuses=[404])
def week_as_csv(connections: AppConnections, depot: QueryName) -> CsvFile:
    """A row for each SKU, and a column for each period's firm or planned units."""
    name, sheet = _as_sheet(connections, depot)
    return csv_download(name, sheet.header, sheet.rows)


@routes.get("/api/week.xlsx", also=[Role.DEPOT], refuses=[404])
def week_as_workbook(connections: AppConnections, depot: QueryName) -> ExcelFile:
    """The same table for Excel."""
    name, sheet = _as_sheet(connections, depot)
    return workbook_download(name, [sheet])


def _as_sheet(connections: Connections, depot: str) -> tuple[str, Sheet]:
    """With the name for its file."""
    whole = _week(connections, depot, None)
    labels = [f"{each.period} {'firm' if each.firm else 'planned'}" for each in whole.columns]
    header = "sku", "name", "family", *labels, "total"
    rows = [(line.sku, line.name, line.family, *line.quantities, line.total) for line in whole.rows]
    return f"week-{depot}-{whole.columns[0].period}", Sheet("Week", header, rows)


def _week(connections: Connections, depot: str, paging: Paging | None) -> Week:
    """Without `paging`, one page has all the lines."""
    with connections.snapshot_with_plans() as (snapshot, plans):
        has_plan = plans.prepare(snapshot, depot)
        columns: list[WeekColumn] = []
        sums: list[OrderSum] = []
        for day, orders in _orders_by_period(snapshot, plans, depot).items():
            for firm, each in ((True, orders.firm), (False, orders.planned)):
                if each.sale_points:
                    columns.append(
                        WeekColumn(
                            period=day,
                            firm=firm,
                            final=each.final,
                            sale_points=each.sale_points,
                            quantity=each.units,
                        )
                    )
                    sums.append(each)
        if not columns:
            raise Refusal(404, f"depot {depot!r} has no orders for the coming periods")
        lines = _lines(snapshot, sums)
        page = (paging or Paging(size=len(lines) or 1)).page_of(lines)
        for line in page.rows:
            line.quantities = tuple(each.by_sku.get(line.sku, 0) for each in sums)
    return Week(**dict(page), columns=columns, has_plan=has_plan)


def _orders_by_period(
    snapshot: Snapshot, plans: PlanFollower, depot: str
) -> dict[date, PeriodOrders]:
    """The open period and those planned, and any later one that a lead time has given orders."""
    first = snapshot.next_period
    days = [snapshot.calendar.start(first + ahead) for ahead in range(plans.periods + 1)]
    ordered = snapshot.messages.periods("manifests", depot, MAX_LEAD_TIME + 1)
    if not ordered:
        return {}
    days += sorted(day for day in ordered if day > days[-1])
    plans.totals.forget_before(days[0])
    return {day: plans.totals.of(snapshot.messages, depot, day) for day in days}


def _lines(snapshot: Snapshot, sums: list[OrderSum]) -> list[WeekLine]:
    """One for each SKU that has any units, as yet without its `quantities`."""
    totals = defaultdict[str, float](int)
    for each in sums:
        for sku, units in each.by_sku.items():
            totals[sku] += units
    lines = []
    for sku, total in sorted(totals.items()):
        if total:
            product = snapshot.catalog.product(sku)
            lines.append(
                WeekLine(
                    sku=sku, name=product.name, family=product.family, total=plain_units(total)
                )
            )
    return lines
