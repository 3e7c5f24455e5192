"""The order desk: the next orders that are due, their lines, and how planners' changes did.

A planner's decisions are events, on `order-changes` and `approvals`.
"""

from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from datetime import date, datetime
from typing import Literal

from msgspec.structs import replace

from shelfcast.arrays import plain_units
from shelfcast.engine.catalog.order_schedule import cutoff_time
from shelfcast.runtime.stages import wall_clock
from shelfcast_console.accounts.users import Role
from shelfcast_console.api.orders.depots import PERIODS_OFFERED, waiting_sale_points
from shelfcast_console.reading.connections import Connections
from shelfcast_console.reading.desk.change_outcomes import PERIODS, JudgedChange, Outcome, Verdict
from shelfcast_console.reading.desk.round_lines import DeskLine
from shelfcast_console.reading.desk.schedule import deadline, due_period
from shelfcast_console.reading.message_cache import MessageCache
from shelfcast_console.reading.planned.order_totals import PLANNED_ORDERS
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

routes = RouteGroup("order desk")


class Desk(AnswerBody):
    """One depot's orders for one period, and the other `depots` and `periods` to choose from.

    Of its sale points, `firm` have their order, `planned` only a plan so far, and `waiting` have
    neither. The period `is_over` once most of the network has ended it.
    """

    depot: str
    period: date
    depots: list[str]
    periods: list[date]
    cutoff: datetime | None
    in_review: bool  # a planner has had the orders made ahead of their time
    approved_by: str | None
    final: bool
    is_over: bool
    firm: int
    planned: int
    waiting: int
    quantity: int | float
    to_look_at: int
    changed: int


class ChangeScores(Page[JudgedChange]):
    """A page of the changes in the last `window` periods, with the totals of all of them.

    The totals' costs are those of the `costed` changes, whose products have costs.
    """

    window: int
    verdicts: dict[Verdict, int]
    costed: int
    planner: Outcome
    system: Outcome


@routes.get("/api/desk", also=[Role.DEPOT], refuses=[404])
def order_desk(
    connections: AppConnections,
    scope: CurrentScope,
    depot: str | None = None,
    period: date | None = None,
) -> Desk:
    """Without a `period`, the next that is due. Without a `depot`, the one that is due first."""
    if depot:
        scope.require_depot(depot)
    now = wall_clock.now(connections.settings)
    with _reading(connections) as (snapshot, plans):
        calendar = snapshot.calendar
        depots = list(filter(scope.covers_depot, snapshot.messages.subjects("manifests")))
        if not depots:
            raise Refusal(404, "no depot has orders yet. They follow the first close.")
        depot = depot or min(depots, key=lambda name: _urgency(snapshot, name, now))
        days = _days_offered(snapshot, plans, depot)
        if period:
            day = period_start(calendar, period)
        else:
            due = calendar.start(due_period(snapshot, depot, now))
            coming = sorted(day for day in days if day >= due)
            lines_on = connections.desk_lines.of
            delivering = (day for day in coming if lines_on(snapshot, plans, depot, day).units)
            day = next(delivering, None) or min(coming, default=days[0])
        number = calendar.period(day)
        lines = connections.desk_lines.of(snapshot, plans, depot, day)
        approval = snapshot.catalog.order_decisions.approval(depot, number)
        return Desk(
            depot=depot,
            period=day,
            depots=depots,
            periods=sorted({*days, day}, reverse=True),
            cutoff=cutoff_time(snapshot.catalog, depot, number) if now else None,
            in_review=approval is not None and approval.status == "review",
            approved_by=approval.author if approval and approval.status == "approved" else None,
            final=lines.final,
            is_over=number < snapshot.next_period,
            firm=lines.firm,
            planned=lines.planned,
            waiting=waiting_sale_points(snapshot, depot, number, lines.orders),
            quantity=lines.units,
            to_look_at=len(lines.to_look_at),
            changed=len(lines.changed),
        )


@routes.get("/api/desk/lines", also=[Role.DEPOT])
def desk_lines(
    connections: AppConnections,
    paging: RequestedPaging,
    depot: QueryName,
    period: date,
    sale_point: str | None = None,
    only: Literal["look", "changed"] | None = None,
) -> Page[DeskLine]:
    """Those that need a look come first, by what is at stake. The rest are by sale point."""
    with _reading(connections) as (snapshot, plans):
        day = period_start(snapshot.calendar, period)
        lines = connections.desk_lines.of(snapshot, plans, depot, day)
        rows = {None: lines.lines, "look": lines.to_look_at, "changed": lines.changed}[only]
        if sale_point:
            rows = [line for line in rows if line.sale_point == sale_point]
        page = paging.page_of(_described(snapshot, rows, day) if paging.search else rows)
        page.rows = _described(snapshot, page.rows, day)
        return page


@routes.get("/api/desk/outcomes")
def change_scores(
    connections: AppConnections, paging: RequestedPaging, depot: QueryName
) -> ChangeScores:
    """Whether the lines that planners set did better than what the system would have ordered."""
    with connections.snapshot() as snapshot:
        changes = connections.change_outcomes.of(snapshot, depot)
    page = paging.page_of(changes)
    return ChangeScores(
        **dict(page),
        window=PERIODS,
        verdicts=dict(Counter(change.verdict for change in changes)),
        costed=sum(change.planner.cost is not None for change in changes),
        planner=_total([change.planner for change in changes]),
        system=_total([change.system for change in changes]),
    )


@contextmanager
def _reading(connections: Connections) -> Iterator[tuple[Snapshot, MessageCache | None]]:
    """With the planned orders on the wall clock, where a planner can have them made at once."""
    if connections.settings.clock == "wall" and connections.settings.periods_planned:
        with connections.snapshot_with_plans() as (snapshot, plans):
            yield snapshot, plans.messages
    else:
        with connections.snapshot() as snapshot:
            yield snapshot, None


def _described(snapshot: Snapshot, lines: Sequence[DeskLine], day: date) -> list[DeskLine]:
    """With what the catalog has of each, which may change while the orders do not."""
    catalog = snapshot.catalog
    period = catalog.calendar.period(day)
    overriders = {
        (name, catalog.current_sku(estimate.sku)): estimate.author
        for name in {line.sale_point for line in lines}
        for estimate, _ in catalog.planner_inputs.estimates_at(name, period)
        if estimate.kind == "override"
    }
    described = []
    for line in lines:
        product = catalog.product(line.sku)
        author = overriders.get((line.sale_point, line.sku))
        described.append(replace(line, name=product.name, pack=product.pack, overridden_by=author))
    return described


def _urgency(snapshot: Snapshot, depot: str, now: datetime | None) -> tuple[bool, datetime]:
    period = due_period(snapshot, depot, now)
    is_approved = snapshot.catalog.order_decisions.is_approved(depot, period)
    return is_approved, deadline(snapshot.catalog, depot, period)


def _days_offered(snapshot: Snapshot, plans: MessageCache | None, depot: str) -> list[date]:
    """Those with firm orders, the latest first, and then any that are only planned."""
    days = snapshot.messages.periods("manifests", depot, PERIODS_OFFERED)
    if not days:
        raise Refusal(404, f"depot {depot!r} has no orders")
    planned = plans.periods_of_depot(PLANNED_ORDERS, depot, after=days[0]) if plans else []
    return days + planned


def _total(outcomes: Sequence[Outcome]) -> Outcome:
    costs = [outcome.cost for outcome in outcomes if outcome.cost is not None]
    return Outcome(
        quantity=plain_units(sum(outcome.quantity for outcome in outcomes)),
        missed=round(sum(outcome.missed for outcome in outcomes), 2),
        left=round(sum(outcome.left for outcome in outcomes), 2),
        cost=round(sum(costs), 2) if costs else None,
    )
