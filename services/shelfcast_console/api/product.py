"""One product's past and future, at one sale point or over the network."""

from datetime import date
from math import isnan
from typing import Annotated

import polars as pl
from fastapi import Query
from msgspec import Struct

from shelfcast.backtest.scores import override_errors
from shelfcast.contracts.events import NETWORK, Product
from shelfcast.contracts.planning import Estimate
from shelfcast.engine.forecasts.forecast_query import REPRESENTATIVES
from shelfcast_console.reading.preview import Preview, Why
from shelfcast_console.reading.sale_point_sample import SalePointSample
from shelfcast_console.reading.sku_history import SkuHistory, offer_of, reviewed
from shelfcast_console.reading.snapshot import Snapshot
from shelfcast_console.web.refusals import Refusal
from shelfcast_console.web.routes import Data, Name, Routes, period_of

routes = Routes("products")

_BACK = {"day": 56, "week": 52, "month": 24, "campaign": 24}
_AHEAD = {"day": 7, "week": 6, "month": 3, "campaign": 3}


class Row(Struct, kw_only=True):
    """Cost, gross profit and units per representative go by demand, and ahead by the mean."""

    period: date
    ahead: bool = False
    demand: float | None = None
    delivered: float | None = None
    returned: float | None = None
    sale_points: float | None = None  # that reported it
    sold_out: float | None = None  # at so many of those
    lost: float | None = None
    mean: float | None = None
    q10: float | None = None
    q90: float | None = None
    estimate: float | None = None
    last_year: float | None = None
    price: float | None = None
    promotion: str | None = None
    exposure: str | None = None
    per_representative: float | None = None
    cost: float | None = None
    gross_profit: float | None = None


class Miss(Struct):
    """Forecast errors as shares of demand."""

    over: float
    under: float


class Sheet(Struct, kw_only=True):
    """`errors` has the `forecast`'s, and where overridden, the `planners`' and the `model`'s.

    With `sampled`, the future is that of so many sale points, scaled up to the network.
    """

    product: Product
    sale_point: str
    former_codes: list[str]
    rows: list[Row]
    errors: dict[str, Miss]
    estimates: list[list[Estimate]]  # each one's versions, the oldest first
    explained: date | None = None
    why: Why | None = None
    sampled: int | None = None


@routes.get("/api/product")
def product(
    sources: Data,
    sku: Name,
    sale_point: Name = NETWORK,
    back: Annotated[int | None, Query(ge=1, le=800, description="Periods of history.")] = None,
    explain: Annotated[date | None, Query(description="Otherwise, the next period.")] = None,
) -> Sheet:
    """Demand, forecasts, estimates and offers by period, and why the forecast is what it is."""
    with sources.now() as now:
        calendar, sku = now.calendar, now.catalog.current(sku)
        place = None if sale_point == NETWORK else sale_point
        panel, past = SalePointSample.of(now, sku, place), SkuHistory(now, sku, place)
        behind = range(panel.ended + 1 - (back or _BACK[calendar.kind]), panel.ended + 1)
        ahead = range(behind.stop, behind.stop + _AHEAD[calendar.kind] * bool(panel.states))
        reviews = past.reviews(behind)
        rows = _history(past, behind, reviews)
        if not (rows or ahead or sku in now.catalog.products):
            where = f" at {place!r}" if place else ""
            raise Refusal(404, f"nothing is known of {sku!r}{where}")
        sheet = Sheet(
            product=now.catalog.described(sku),
            sale_point=sale_point,
            former_codes=past.former_codes,
            rows=[],
            errors=_errors(reviews),
            estimates=_estimates(now, sku, place),
            sampled=len(panel.states) if panel.is_sample else None,
        )
        if ahead:
            preview = Preview(now, now.catalog, panel, ahead)
            rows |= {period: _future(past, preview, period) for period in ahead}
            asked = period_of(calendar, explain, "explain") if explain else ahead.start
            asked = asked if asked in ahead else ahead.start
            sheet.explained, sheet.why = calendar.start(asked), preview.why(asked)
        _add_context(rows, past, panel)
        _add_estimates(rows, now, sheet.estimates, place)
        sheet.rows = list(rows.values())
        return sheet


def _history(past: SkuHistory, periods: range, reviews: pl.DataFrame) -> dict[int, Row]:
    """From the first period of which anything is known."""
    now, observed, judged = past.now, past.observed(periods), reviewed(reviews)
    rows = {}
    for period in range(min([*observed, *judged, periods.stop]), periods.stop):
        figures = judged.get(period, {}) | observed.get(period, {})
        day, override = now.calendar.start(period), figures.pop("override", None)
        rows[period] = row = Row(period=day, estimate=override, **figures)  # type: ignore[arg-type]
        if past.sale_point is None:  # quantiles do not add up, but the network's were published
            line = now.mirror.forecast(NETWORK, day, past.sku)
            row.q10, row.q90 = (line.q10, line.q90) if line else (None, None)
            row.estimate = None
    return rows


def _future(past: SkuHistory, preview: Preview, period: int) -> Row:
    now, worth = past.now, preview.worth(period)
    row = Row(period=now.calendar.start(period), ahead=True, mean=round(worth.demand, 3))
    row.cost, row.gross_profit = worth.cost, worth.gross_profit
    if past.sale_point is not None:
        row.q10, row.q90 = preview.interval(period)
        row.estimate = None if isnan(override := preview.override(period)) else override
    elif (line := now.mirror.forecast(NETWORK, now.totalled, past.sku)) and line.mean:
        row.q10, row.q90 = (worth.demand * q / line.mean for q in (line.q10, line.q90))
    return row


def _add_context(rows: dict[int, Row], past: SkuHistory, panel: SalePointSample) -> None:
    """Last year's demand, the offers, and what follows from them."""
    catalog, calendar = past.now.catalog, past.now.calendar
    year = round(calendar.per_year / calendar.slots) * calendar.slots  # keeps the weekday
    earlier = past.observed(range(min(rows) - year, max(rows) + 1 - year)) if rows else {}
    stated, codes = catalog.product(past.sku), {past.sku, *past.former_codes}
    places = [past.sale_point] if past.sale_point else panel.sale_points
    for period, row in rows.items():
        row.last_year = earlier.get(period - year, {}).get("demand")
        price, row.promotion, row.exposure = offer_of(catalog, codes, places, period)
        row.price = stated.price if price is None else price
        if (units := row.mean if row.ahead else row.demand) is None:
            continue
        if count := catalog.drivers(past.sale_point or NETWORK, period).get(REPRESENTATIVES):
            row.per_representative = units / count
        if not row.ahead and stated.cost is not None:
            row.cost = units * stated.cost
            row.gross_profit = None if row.price is None else units * row.price - row.cost


def _estimates(now: Snapshot, sku: str, sale_point: str | None) -> list[list[Estimate]]:
    own = [
        list(versions)
        for versions in now.catalog.planner_inputs.versions.values()
        if versions[-1].sale_point == sale_point and now.catalog.current(versions[-1].sku) == sku
    ]
    return sorted(own, key=lambda versions: versions[-1].period, reverse=True)


def _add_estimates(
    rows: dict[int, Row], now: Snapshot, estimates: list[list[Estimate]], sale_point: str | None
) -> None:
    """A sale point's rows already have their overrides, among them its part of the network's."""
    for *_, latest in estimates if sale_point is None else ():
        row = rows.get(now.calendar.period(latest.period))
        if row and latest.kind == "override" and not latest.withdrawn:
            row.estimate = row.mean if latest.quantity is None else latest.quantity


def _errors(reviews: pl.DataFrame) -> dict[str, Miss]:
    errors = {who: Miss(*shares) for who, shares in override_errors(reviews.lazy()).items()}
    if total := float(reviews["demand"].sum()):
        error = (reviews["mean"] - reviews["demand"]) / total
        errors["forecast"] = Miss(float(error.clip(0).sum()), float((-error).clip(0).sum()))
    return errors
