"""How the network is doing, and what needs a planner."""

from datetime import UTC, date, datetime
from typing import Literal
from zoneinfo import ZoneInfo

from shelfcast.contracts import exception_kinds
from shelfcast.contracts.messages import DeadLetter, Forecast, Notice
from shelfcast_console.reading.snapshot import Snapshot
from shelfcast_console.web.bodies import AnswerBody
from shelfcast_console.web.handler_inputs import AppConnections
from shelfcast_console.web.paging import Page, RequestedPaging
from shelfcast_console.web.routes import RouteGroup

routes = RouteGroup("today")

_WINDOW_IN_DAYS = 7
_WINDOW_IN_LONGER_PERIODS = 4
# Each share is one of the network's totals over another.
_SHARES = {
    "returns": ("returned", "delivered"),
    "sell_outs": ("sold_out", "on_sale"),
    "lost_sales": ("lost", "demand"),
    "error": ("absolute_error", "demand"),
    "bias": ("error", "demand"),
}


class Shares(AnswerBody):
    """How the network did over some periods. A share is null where nothing is known.

    `error` is the absolute forecast error and `bias` the signed one, both as shares of demand.
    """

    returns: float | None
    sell_outs: float | None
    lost_sales: float | None
    error: float | None
    bias: float | None


class Day(Shares):
    """The shares of one period, which need not be a day, and the units sold in it."""

    period: date
    sold: float | None


class Today(AnswerBody):
    """How the network is doing, up to the `coming` period.

    `recent` covers the last `window` periods, and `before` as many before those. A share may rest
    on fewer: `recent_periods` and `before_periods` say on how many. To correct an exception of one
    of the `forecast_kinds` takes a quantity.
    """

    coming: date
    sale_points: int
    window: int
    recent: Shares
    before: Shares
    periods: list[Day]
    recent_periods: dict[str, int]
    before_periods: dict[str, int]
    forecast_kinds: tuple[str, ...] = exception_kinds.ABOUT_FORECASTS


class Unreported(AnswerBody):
    sale_point: str
    depot: str
    city: str | None
    last_reported: date | None


class Absences(Page[Unreported]):
    """A page of the sale points that have not reported this `period`, of all `sale_points`."""

    period: date
    sale_points: int


class Trading(AnswerBody):
    """One sale point's open period, in units over all SKUs. Figures are null until it sells."""

    sale_point: str
    as_of: datetime | None = None
    sold: float | None = None
    forecast: float | None = None  # as made before the period
    nowcast: float | None = None
    selling_out: int = 0  # the SKUs that are likely to


@routes.get("/api/today")
def today(connections: AppConnections) -> Today:
    """Returns, sell-outs, lost sales and accuracy over the whole network, period by period."""
    with connections.snapshot() as snapshot:
        calendar = snapshot.calendar
        window = _WINDOW_IN_DAYS if calendar.kind == "day" else _WINDOW_IN_LONGER_PERIODS
        connections.network_totals.update(snapshot.archive, _latest_due(snapshot))
        by_period = sorted(connections.network_totals.by_period.items())
        last = by_period[-1][0] if by_period else 0
        recent = [totals for period, totals in by_period if last - period < window]
        before = [totals for period, totals in by_period if window <= last - period < 2 * window]
        return Today(
            coming=calendar.start(snapshot.next_period),
            sale_points=len(snapshot.active_sale_points),
            window=window,
            recent=Shares(**_shares(recent)),
            before=Shares(**_shares(before)),
            periods=[
                Day(period=calendar.start(period), sold=totals.get("sold"), **_shares([totals]))
                for period, totals in by_period
            ],
            recent_periods=_periods_known(recent),
            before_periods=_periods_known(before),
        )


@routes.get("/api/unreported")
def unreported(connections: AppConnections, paging: RequestedPaging) -> Absences:
    """The sale points that have not reported the latest period, or were silent in it."""
    with connections.snapshot() as snapshot:
        calendar = snapshot.calendar
        due = _latest_due(snapshot)
        connections.network_totals.update(snapshot.archive, due)
        last_reported: dict[str, int | None] = dict.fromkeys(snapshot.catalog.sale_points)
        last_reported |= snapshot.last_ended
        last_reported |= connections.network_totals.silent  # a period can end with no report
        rows = []
        for name, period in last_reported.items():
            if period is None or period < due:
                sale_point = snapshot.catalog.sale_point(name)
                day = None if period is None else calendar.start(period)
                rows.append(
                    Unreported(
                        sale_point=name,
                        depot=sale_point.depot,
                        city=sale_point.city,
                        last_reported=day,
                    )
                )
    page = paging.page_of(sorted(rows, key=lambda row: row.sale_point))
    return Absences(**dict(page), period=calendar.start(due), sale_points=len(last_reported))


@routes.get("/api/trading")
def trading(connections: AppConnections, paging: RequestedPaging) -> Page[Trading]:
    """Sales so far beside the forecast. Only the page is worked out, so it sorts by name alone."""
    with connections.snapshot() as snapshot:
        page = paging.page_of(
            [Trading(sale_point=name) for name in sorted(snapshot.active_sale_points)]
        )
        nowcasts = snapshot.nowcasts(row.sale_point for row in page.rows)
        for row in page.rows:
            if nowcast := nowcasts.get(row.sale_point):
                made = snapshot.messages.message(
                    "forecasts", row.sale_point, nowcast.period, Forecast
                )
                row.as_of = nowcast.as_of
                row.sold = sum(line.sold for line in nowcast.lines)
                row.forecast = sum(line.mean for line in made.lines) if made else None
                row.nowcast = sum(line.mean for line in nowcast.lines)
                row.selling_out = sum((line.sell_out_chance or 0) > 0.5 for line in nowcast.lines)
    return page


@routes.get("/api/exceptions")
def exceptions(
    connections: AppConnections,
    paging: RequestedPaging,
    status: Literal["open", "resolved"] = "open",
) -> Page[Notice]:
    """The most costly first. An event on `resolutions` resolves one."""
    connections.check_kafka()
    notices = connections.state_reader.exceptions()
    wants_open = status == "open"
    return paging.page_of([notice for notice in notices if (notice.status == "open") == wants_open])


@routes.get("/api/dead-letters")
def dead_letters(connections: AppConnections, paging: RequestedPaging) -> Page[DeadLetter]:
    """The last 200 events that a service refused, the latest first."""
    with connections.snapshot():
        return paging.page_of(list(connections.dead_letters))


def _latest_due(snapshot: Snapshot) -> int:
    """The latest period that any sale point has ended, or that is over by the wall clock.

    It is never later than the next period of most of the network.
    """
    settings = snapshot.catalog.settings
    due = max(snapshot.last_ended.values(), default=snapshot.next_period - 1)
    if settings.clock == "wall" and snapshot.last_ended:
        local_date = datetime.now(UTC).astimezone(ZoneInfo(settings.timezone)).date()
        due = max(due, snapshot.calendar.period(local_date) - 1)
    return min(due, snapshot.next_period)


def _periods_known(periods: list[dict[str, float]]) -> dict[str, int]:
    """For each share, how many of these periods it rests on."""
    return {
        name: sum(totals.get(whole, 0) > 0 for totals in periods)
        for name, (_, whole) in _SHARES.items()
    }


def _shares(periods: list[dict[str, float]]) -> dict[str, float | None]:
    """The fields of `Shares`, from the network's totals for each of some periods."""

    def total(name: str) -> float:
        return sum(totals.get(name, 0) for totals in periods)

    return {
        name: total(part) / total(whole) if total(whole) > 0 else None
        for name, (part, whole) in _SHARES.items()
    }
