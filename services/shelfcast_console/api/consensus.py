"""Shared planning: the partners' figures beside the model's, with their weights and the result.

A partner is shown its own figures, and of the others only their weight together. No answer here
has a price or a cost.
"""

from datetime import date
from typing import Annotated

from fastapi import Query

from shelfcast.contracts.events import MAX_NAME, NETWORK
from shelfcast.contracts.messages import Forecast
from shelfcast.contracts.planning import Estimate, Stage, estimate_id
from shelfcast.engine.catalog import Catalog
from shelfcast.engine.catalog.estimate_stages import partner as partner_of
from shelfcast_console.accounts.users import LOCAL_USER, Role, User
from shelfcast_console.reading.sale_point_sample import SalePointSample
from shelfcast_console.reading.sku_preview import SkuPreview
from shelfcast_console.web.bodies import AnswerBody
from shelfcast_console.web.contract_types import Contract
from shelfcast_console.web.handler_inputs import AppConnections, CurrentScope, QueryName
from shelfcast_console.web.paging import Page, RequestedPaging
from shelfcast_console.web.refusals import Refusal
from shelfcast_console.web.routes import RouteGroup

routes = RouteGroup("consensus")

_PERIODS_AHEAD = {"day": 14, "week": 8, "month": 4, "campaign": 4}


class PartnerFigure(AnswerBody):
    """What one partner expects. With `for_network`, it is this sale point's part of that."""

    partner: str
    quantity: int | float
    weight: int | float
    for_network: bool
    stage: Stage
    reason: str | None


class ConsensusPeriod(AnswerBody):
    """How one period's forecast comes about. Its weights add up to 1.

    `model` and the `figures` suppose that the sale point trades, and `forecast` allows for the
    `chance_open`. `others_weight` is that of the partners who are not listed. If it is
    `overridden`, the forecast is a planner's figure, which supersedes them all. `draft` is the
    estimate by which the partner who asks states, changes or withdraws its figure. While that is
    `withdrawn`, it has no figure here.
    """

    period: date
    model: float
    model_weight: int | float
    figures: list[PartnerFigure]
    others_weight: int | float
    overridden: bool
    chance_open: float
    forecast: float
    draft: Contract[Estimate] | None


class ProductConsensus(AnswerBody):
    """One product's coming periods. With `sampled`, so many sale points stand for the network."""

    sku: str
    name: str | None
    sale_point: str
    partner: str | None  # for whom the drafts are
    periods: list[ConsensusPeriod]
    sampled: int | None


class StatedFigure(AnswerBody):
    """A partner's estimate that is in force. Sale point `*` is the network."""

    period: date
    sale_point: str
    sku: str
    name: str | None
    partner: str
    quantity: float | None


class ForecastProduct(AnswerBody):
    sku: str
    name: str | None
    family: str
    forecast: float  # for the next period


@routes.get("/api/consensus", also=[Role.PARTNER], refuses=[404])
def consensus(
    connections: AppConnections,
    scope: CurrentScope,
    sku: QueryName,
    sale_point: QueryName = NETWORK,
    partner: Annotated[
        str | None,
        Query(max_length=MAX_NAME, description="Whose drafts to give, if there is no sign-in."),
    ] = None,
) -> ProductConsensus:
    """Each figure for a product's coming periods, its weight, and the forecast that results."""
    scope.require(sale_point)
    user = scope.user
    author = user.name if user.role is Role.PARTNER else partner if user is LOCAL_USER else None
    place = None if sale_point == NETWORK else sale_point
    with connections.snapshot() as snapshot:
        catalog = snapshot.catalog
        sku = catalog.current_sku(sku)
        sample = SalePointSample.of(snapshot, sku, place)
        if not sample.states:
            raise Refusal(404, f"{sku!r} has no forecast" + (f" at {place!r}" if place else ""))
        first = sample.ended + 1
        periods = range(first, first + _PERIODS_AHEAD[snapshot.calendar.kind])
        preview = SkuPreview(snapshot, catalog, sample, periods)
        rows = []
        for period in periods:
            day = snapshot.calendar.start(period)
            estimates = _counting_estimates(catalog, sku, place, period)
            row = _consensus_period(preview, period, day, estimates, user)
            if author:
                row.draft = _draft(estimates, author, sku, day, place)
            rows.append(row)
        name = catalog.product(sku).name
    return ProductConsensus(
        sku=sku,
        name=name,
        sale_point=sale_point,
        partner=author,
        periods=rows,
        sampled=sample.size_if_partial,
    )


@routes.get("/api/consensus/figures", also=[Role.PARTNER])
def partner_figures(
    connections: AppConnections, scope: CurrentScope, paging: RequestedPaging
) -> Page[StatedFigure]:
    """The partners' estimates for the coming periods, the nearest first."""
    with connections.snapshot() as snapshot:
        catalog = snapshot.catalog
        since = snapshot.calendar.start(snapshot.next_period)
        rows = []
        for *_, latest in catalog.planner_inputs.versions.values():
            is_in_force = latest.kind == "partner" and not latest.withdrawn
            is_shown = is_in_force and latest.period >= since and _may_see(scope.user, latest)
            if is_shown and scope.covers(latest.sale_point, catalog):
                place = latest.sale_point or NETWORK
                sku = catalog.current_sku(latest.sku)
                name = catalog.product(sku).name
                rows.append(
                    StatedFigure(
                        period=latest.period,
                        sale_point=place,
                        sku=sku,
                        name=name,
                        partner=latest.author,
                        quantity=latest.quantity,
                    )
                )
    return paging.page_of(sorted(rows, key=lambda row: (row.period, row.sale_point, row.sku)))


@routes.get("/api/consensus/products", also=[Role.PARTNER])
def forecast_products(
    connections: AppConnections,
    scope: CurrentScope,
    paging: RequestedPaging,
    sale_point: QueryName = NETWORK,
) -> Page[ForecastProduct]:
    """The products for which a partner can give a figure: those that have a forecast."""
    scope.require(sale_point)
    with connections.snapshot() as snapshot:
        day = snapshot.forecast_date(sale_point)
        forecast = snapshot.messages.message("forecasts", sale_point, day, Forecast)
        rows = []
        for line in forecast.lines if forecast else ():
            product = snapshot.catalog.product(line.sku)
            rows.append(
                ForecastProduct(
                    sku=line.sku, name=product.name, family=product.family, forecast=line.mean
                )
            )
    return paging.page_of(rows)


# An estimate and its units at the place asked about, by partner. Under None is the override.
_Parts = dict[str | None, tuple[Estimate, float | None]]


def _may_see(user: User, estimate: Estimate) -> bool:
    return user.role is not Role.PARTNER or estimate.author == user.name


def _counting_estimates(catalog: Catalog, sku: str, sale_point: str | None, period: int) -> _Parts:
    """Each partner's and the planners', at a sale point or for the network."""
    inputs = catalog.planner_inputs
    if sale_point:
        parts = list(inputs.estimates_at(sale_point, period))
    else:
        parts = [
            (estimate, estimate.quantity)
            for its_period, estimate in inputs.network_estimates()
            if its_period == period and not inputs.locked_by(estimate)
        ]
    return {
        partner_of(estimate): (estimate, part)
        for estimate, part in parts
        if catalog.current_sku(estimate.sku) == sku
    }


def _consensus_period(
    preview: SkuPreview, period: int, day: date, estimates: _Parts, user: User
) -> ConsensusPeriod:
    weights = preview.partner_weights(period)
    figures = [
        PartnerFigure(
            partner=partner,
            quantity=part or 0,
            weight=weights.get(partner, 0),
            for_network=estimate.sale_point is None,
            stage=estimate.stage,
            reason=estimate.reason,
        )
        for partner, (estimate, part) in estimates.items()
        if partner and _may_see(user, estimate)
    ]
    listed = {figure.partner for figure in figures}
    return ConsensusPeriod(
        period=day,
        model=preview.model_mean(period),
        model_weight=1 - sum(weights.values()),
        figures=sorted(figures, key=lambda figure: figure.partner),
        others_weight=sum(weight for name, weight in weights.items() if name not in listed),
        overridden=None in estimates,
        chance_open=preview.chance_open(period),
        forecast=preview.demand_value(period).demand,
        draft=None,
    )


def _draft(estimates: _Parts, partner: str, sku: str, day: date, place: str | None) -> Estimate:
    """The partner's estimate for this very place, whatever its id and stage, or else a new one."""
    if partner in estimates and (standing := estimates[partner][0]).sale_point == place:
        return standing
    return Estimate(
        id=estimate_id(sku, day, place, partner),
        author=partner,
        sku=sku,
        period=day,
        quantity=0,
        sale_point=place,
        kind="partner",
        withdrawn=True,
    )
