"""How the network is doing, and what needs a planner."""

from datetime import UTC, date, datetime
from typing import Literal
from zoneinfo import ZoneInfo

from msgspec import Struct

from shelfcast.contracts import exception_kinds
from shelfcast.contracts.messages import DeadLetter, Notice
from shelfcast_console.reading.snapshot import Snapshot
from shelfcast_console.web.paging import Listing, Page
from shelfcast_console.web.routes import Data, Routes

routes = Routes("today")

_SHARES = {
    "returns": ("returned", "delivered"),
    "sell_outs": ("sold_out", "on_sale"),
    "lost_sales": ("lost", "demand"),
    "error": ("absolute_error", "demand"),
    "bias": ("error", "demand"),
}


class Shares(Struct):
    """Null where nothing is known. `error` is absolute; it and `bias` are shares of demand."""

    returns: float | None
    sell_outs: float | None
    lost_sales: float | None
    error: float | None
    bias: float | None


class Day(Shares):
    period: date
    sold: float | None


class Today(Struct):
    """`recent` covers the last `window` periods, and `before` as many before those."""

    coming: date
    sale_points: int
    window: int
    recent: Shares
    before: Shares
    periods: list[Day]
    forecast_kinds: tuple[str, ...] = (
        exception_kinds.ABOUT_FORECASTS
    )  # correcting these takes a quantity


class Unreported(Struct):
    sale_point: str
    depot: str
    city: str | None
    last_reported: date | None


class Absences(Page[Unreported]):
    period: date


@routes.get("/api/today")
def today(sources: Data) -> Today:
    """Returns, sell-outs, lost sales and accuracy over the whole network, period by period."""
    with sources.now() as now:
        last, window = _due(now), 7 if now.calendar.kind == "day" else 4
        sources.tallies.update(now.archive, last)
        tallies = sorted(sources.tallies.by_period.items())
        sums = [tally for _, tally in tallies]
        return Today(
            coming=now.calendar.start(now.coming),
            sale_points=len(now.active),
            window=window,
            recent=Shares(**_shares(sums[-window:])),
            before=Shares(**_shares(sums[-2 * window : -window])),
            periods=[
                Day(period=now.calendar.start(period), sold=tally.get("sold"), **_shares([tally]))
                for period, tally in tallies
            ],
        )


@routes.get("/api/unreported")
def unreported(sources: Data, listing: Listing) -> Absences:
    """The sale points that have not reported the latest period, or were silent in it."""
    with sources.now() as now:
        due, calendar = _due(now), now.calendar
        sources.tallies.update(now.archive, due)
        last: dict[str, int | None] = dict.fromkeys(now.catalog.sale_points)
        last |= now.ended | sources.tallies.silent
        rows = [
            Unreported(name, place.depot, place.city, None if at is None else calendar.start(at))
            for name, at in last.items()
            if at is None or at < due
            for place in [now.catalog.sale_point(name)]
        ]
    page = listing.of(sorted(rows, key=lambda row: row.sale_point))
    return Absences(page.rows, page.total, page.page, page.size, calendar.start(due))


@routes.get("/api/exceptions")
def exceptions(
    sources: Data, listing: Listing, status: Literal["open", "resolved"] = "open"
) -> Page[Notice]:
    """The most costly first. An event on `resolutions` resolves one."""
    sources.check()
    cases = sources.state_reader.exceptions()
    return listing.of([case for case in cases if (case.status == "open") == (status == "open")])


@routes.get("/api/dead-letters")
def dead_letters(sources: Data, listing: Listing) -> Page[DeadLetter]:
    """The last 200 events that a service refused, the latest first."""
    with sources.now():
        return listing.of(list(sources.dead_letters))


def _due(now: Snapshot) -> int:
    """The latest period that any sale point has ended, or that is over by the wall clock."""
    settings = now.catalog.settings
    due = min(max(now.ended.values(), default=now.coming - 1), now.coming)
    if settings.clock == "wall" and now.ended:
        today = datetime.now(UTC).astimezone(ZoneInfo(settings.timezone)).date()
        return max(due, min(now.calendar.period(today) - 1, now.coming))
    return due


def _shares(tallies: list[dict[str, float]]) -> dict[str, float | None]:
    def total(name: str) -> float:
        return sum(tally.get(name, 0) for tally in tallies)

    return {
        name: total(part) / total(whole) if total(whole) > 0 else None
        for name, (part, whole) in _SHARES.items()
    }
