"""One product's past and future, at one sale point or over the network."""

from datetime import date
from math import isnan
from typing import Annotated

import polars as pl
from fastapi import Query

from shelfcast.contracts.events import NETWORK, Product
from shelfcast.contracts.periods import Calendar
from shelfcast.contracts.planning import STAGES, Estimate, Stage
from shelfcast.engine.forecasts.forecast_query import REPRESENTATIVES
from shelfcast.history.override_scores import override_errors
from shelfcast_console.reading.campaign_terms import campaign_terms
from shelfcast_console.reading.sale_point_sample import SalePointSample
from shelfcast_console.reading.sku_history import SkuHistory, reviews_by_period
from shelfcast_console.reading.sku_preview import SkuPreview, Why
from shelfcast_console.reading.snapshot import Snapshot
from shelfcast_console.web.bodies import AnswerBody
from shelfcast_console.web.contract_types import Contract
from shelfcast_console.web.handler_inputs import AppConnections, QueryName, period_of
from shelfcast_console.web.refusals import Refusal
from shelfcast_console.web.routes import RouteGroup

routes = RouteGroup("products")

# How many periods the page shows, by the length of a period.
_PERIODS_BACK = {"day": 56, "week": 52, "month": 24, "campaign": 24}
_PERIODS_AHEAD = {"day": 7, "week": 6, "month": 3, "campaign": 3}
_DECIMALS = 3


class Row(AnswerBody):
    """One period of a product's past, or with `ahead`, of its future.

    Cost, gross profit and units per representative follow from `demand` in the past, and from the
    forecast's `mean` in the future.
    """

    period: date
    ahead: bool = False
    demand: float | None = None
    delivered: float | None = None
    returned: float | None = None
    sale_points: int | float | None = None  # that reported it
    sold_out: int | float | None = None  # at so many of those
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


class Miss(AnswerBody):
    """How far forecasts were over and under demand, as shares of the demand of some `periods`."""

    over: float
    under: float
    periods: int


class Sheet(AnswerBody):
    """All that the product page shows.

    `errors` has those of the published forecasts under "forecast". For the forecasts that were
    overridden, it also compares "planners" with "model", and `stage_errors` does so for what each
    stage stated. `why` is about the period `explained`.
    With `sampled`, the future is that of so many sale points, scaled up to the network.
    """

    product: Contract[Product]
    sale_point: str
    former_codes: list[str]
    rows: list[Row]
    errors: dict[str, Miss]
    estimates: list[list[Contract[Estimate]]]  # each one's versions, the oldest first
    locked: dict[str, Stage] = {}  # by an estimate's id, the later stage that locks it
    stage_errors: dict[Stage, dict[str, Miss]] = {}
    partner_weights: dict[date, dict[str, float]] = {}  # by coming period and partner
    explained: date | None = None
    why: Why | None = None
    sampled: int | None = None


@routes.get("/api/product", refuses=[404])
def product(
    connections: AppConnections,
    sku: QueryName,
    sale_point: QueryName = NETWORK,
    back: Annotated[int | None, Query(ge=1, le=800, description="Periods of history.")] = None,
    explain: Annotated[date | None, Query(description="Otherwise, the next period.")] = None,
) -> Sheet:
    """Demand, forecasts, estimates and offers by period, and why the forecast is what it is."""
    with connections.snapshot() as snapshot:
        calendar = snapshot.calendar
        sku = snapshot.catalog.current_sku(sku)
        one_sale_point = None if sale_point == NETWORK else sale_point
        sample = SalePointSample.of(snapshot, sku, one_sale_point)
        history = SkuHistory(snapshot, sku, one_sale_point)
        past, future = _periods_shown(calendar, sample, back)
        reviews = history.reviews(past)
        rows = _past_rows(history, past, reviews)
        if not (rows or future or sku in snapshot.catalog.products):
            where = f" at {one_sale_point!r}" if one_sale_point else ""
            raise Refusal(404, f"nothing is known of {sku!r}{where}")
        answer = Sheet(
            product=snapshot.catalog.described(sku),
            sale_point=sale_point,
            former_codes=history.former_codes,
            rows=[],
            errors=_errors(reviews),
            estimates=_estimates(snapshot, sku, one_sale_point),
            stage_errors=_stage_errors(reviews),
            sampled=sample.size_if_partial,
        )
        answer.locked = _locks(snapshot, answer.estimates)
        if future:
            preview = SkuPreview(snapshot, snapshot.catalog, sample, future)
            rows |= {period: _future_row(history, preview, period) for period in future}
            explained = period_of(calendar, explain, "explain") if explain else future.start
            if explained not in future:
                explained = future.start
            answer.explained = calendar.start(explained)
            answer.why = preview.why(explained)
            answer.partner_weights = {
                calendar.start(period): weights
                for period in future
                if (weights := preview.partner_weights(period))
            }
        _add_last_year(rows, history)
        _add_plans(rows, history, sample)
        # A sale point's rows have their overrides already, among them its part of the network's.
        if one_sale_point is None:
            _add_network_overrides(rows, calendar, answer)
        answer.rows = list(rows.values())
        return answer


def _periods_shown(
    calendar: Calendar, sample: SalePointSample, back: int | None
) -> tuple[range, range]:
    """The past and the future. A SKU that no sale point carries has no future."""
    next_period = sample.ended + 1
    periods_back = back or _PERIODS_BACK[calendar.kind]
    periods_ahead = _PERIODS_AHEAD[calendar.kind] if sample.states else 0
    past = range(next_period - periods_back, next_period)
    future = range(next_period, next_period + periods_ahead)
    return past, future


def _past_rows(history: SkuHistory, periods: range, reviews: pl.DataFrame) -> dict[int, Row]:
    """From the first period of which anything is known."""
    snapshot = history.snapshot
    observed = history.observed(periods)
    reviewed = reviews_by_period(reviews)
    first = min([*observed, *reviewed, periods.stop])
    rows = {}
    for period in range(first, periods.stop):
        day = snapshot.calendar.start(period)
        figures = reviewed.get(period, {}) | observed.get(period, {})
        override = figures.pop("override", None)
        row = Row(period=day, estimate=override, **figures)  # type: ignore[arg-type]
        if history.sale_point is None:  # quantiles do not add up, but the network's were published
            line = snapshot.messages.forecast_line(NETWORK, day, history.sku)
            row.q10 = line.q10 if line else None
            row.q90 = line.q90 if line else None
            row.estimate = None
        rows[period] = row
    return rows


def _future_row(history: SkuHistory, preview: SkuPreview, period: int) -> Row:
    snapshot = history.snapshot
    value = preview.demand_value(period)
    row = Row(
        period=snapshot.calendar.start(period),
        ahead=True,
        mean=round(value.demand, _DECIMALS),
        cost=value.cost,
        gross_profit=value.gross_profit,
    )
    if history.sale_point is not None:
        row.q10, row.q90 = preview.interval(period)
        override = preview.override(period)
        row.estimate = None if isnan(override) else override
        return row
    # The network's interval is as wide, relative to the mean, as the one last published.
    line = snapshot.messages.forecast_line(NETWORK, snapshot.network_forecast_date, history.sku)
    if line and line.mean:
        row.q10 = value.demand * line.q10 / line.mean
        row.q90 = value.demand * line.q90 / line.mean
    return row


def _add_last_year(rows: dict[int, Row], history: SkuHistory) -> None:
    if not rows:
        return
    calendar = history.snapshot.calendar
    year = round(calendar.per_year / calendar.slots) * calendar.slots  # keeps the weekday
    year_before = history.observed(range(min(rows) - year, max(rows) + 1 - year))
    for period, row in rows.items():
        row.last_year = year_before.get(period - year, {}).get("demand")


def _add_plans(rows: dict[int, Row], history: SkuHistory, sample: SalePointSample) -> None:
    """Adds the price and the offers, and the figures that follow from the plan."""
    catalog = history.snapshot.catalog
    master_data = catalog.product(history.sku)
    codes = {history.sku, *history.former_codes}
    sale_points = [history.sale_point] if history.sale_point else sample.sale_points
    for period, row in rows.items():
        terms = campaign_terms(catalog, codes, sale_points, period)
        row.price = master_data.price if terms.price is None else terms.price
        row.promotion = terms.promotion
        row.exposure = terms.exposure
        units = row.mean if row.ahead else row.demand
        if units is None:
            continue
        drivers = catalog.drivers(history.sale_point or NETWORK, period)
        if representatives := drivers.get(REPRESENTATIVES):
            row.per_representative = units / representatives
        if not row.ahead and master_data.cost is not None:
            row.cost = units * master_data.cost
            row.gross_profit = None if row.price is None else units * row.price - row.cost


def _estimates(snapshot: Snapshot, sku: str, sale_point: str | None) -> list[list[Estimate]]:
    """The versions of each estimate for the SKU and the sale point, the latest period first."""
    catalog = snapshot.catalog
    estimates = [
        list(versions)
        for versions in catalog.planner_inputs.versions.values()
        if versions[-1].sale_point == sale_point and catalog.current_sku(versions[-1].sku) == sku
    ]
    return sorted(estimates, key=lambda versions: versions[-1].period, reverse=True)


def _locks(snapshot: Snapshot, estimates: list[list[Estimate]]) -> dict[str, Stage]:
    inputs = snapshot.catalog.planner_inputs
    return {
        latest.id: lock.stage
        for *_, latest in estimates
        if not latest.withdrawn and (lock := inputs.locked_by(latest))
    }


def _add_network_overrides(rows: dict[int, Row], calendar: Calendar, sheet: Sheet) -> None:
    for *_, latest in sheet.estimates:
        row = rows.get(calendar.period(latest.period))
        counts = not latest.withdrawn and latest.id not in sheet.locked
        if row and latest.kind == "override" and counts:
            row.estimate = row.mean if latest.quantity is None else latest.quantity


def _stage_errors(reviews: pl.DataFrame) -> dict[Stage, dict[str, Miss]]:
    return {
        stage: errors
        for stage in STAGES
        if reviews[stage].count() and (errors := _override_errors(reviews, stage))
    }


def _override_errors(reviews: pl.DataFrame, stage: Stage | None = None) -> dict[str, Miss]:
    periods = reviews.filter(pl.col(stage or "override").is_not_nan())["period"].n_unique()
    errors = override_errors(reviews.lazy(), stage)
    return {
        who: Miss(over=over, under=under, periods=periods) for who, (over, under) in errors.items()
    }


def _errors(reviews: pl.DataFrame) -> dict[str, Miss]:
    errors = _override_errors(reviews)
    if total_demand := float(reviews["demand"].sum()):
        error = (reviews["mean"] - reviews["demand"]) / total_demand
        over = float(error.clip(0).sum())
        under = float((-error).clip(0).sum())
        errors["forecast"] = Miss(over=over, under=under, periods=reviews["period"].n_unique())
    return errors
