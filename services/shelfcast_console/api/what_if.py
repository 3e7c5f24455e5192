"""What another price, promotion, exposure or number of representatives would do."""

from datetime import date, timedelta
from math import isnan, nan

from pydantic import Field

from shelfcast.contracts.events import NETWORK, Campaign, Driver
from shelfcast.contracts.periods import Calendar
from shelfcast.engine.catalog import Catalog
from shelfcast.engine.forecasts.forecast_query import REPRESENTATIVES
from shelfcast_console.reading.campaign_terms import campaign_terms
from shelfcast_console.reading.former_codes import former_codes_of
from shelfcast_console.reading.sale_point_sample import SalePointSample
from shelfcast_console.reading.sku_preview import SkuPreview
from shelfcast_console.reading.snapshot import Snapshot
from shelfcast_console.reading.supposed_catalog import SupposedCatalog
from shelfcast_console.web.bodies import AnswerBody, NanIfUnknown, RequestBody
from shelfcast_console.web.contract_types import Contract, IsoDate, Money, Name, Quantity
from shelfcast_console.web.handler_inputs import AppConnections, period_of
from shelfcast_console.web.json_body import JsonBody
from shelfcast_console.web.refusals import Refusal
from shelfcast_console.web.routes import RouteGroup

routes = RouteGroup("what if")

MOST_PERIODS = 31  # in one question
FARTHEST = 366  # periods ahead that a question may begin
_NAME_IN_ID = 90  # characters, so that a campaign's id has room for two names


class Question(RequestBody):
    """A change to try for one SKU.

    It holds `from` one date `to` another inclusive, or for one `period`. Without any of those, it
    holds for the next period.
    """

    sku: Name
    sale_point: Name = NETWORK
    period: IsoDate | None = None
    first: IsoDate | None = Field(default=None, alias="from")
    last: IsoDate | None = Field(default=None, alias="to")
    price: Money | None = None
    promotion: Name | None = None
    exposure: Name | None = None
    representatives: Quantity | None = None


class Result(AnswerBody):
    """What one plan leads to.

    `order` is null if it has been placed, and money is null without a price or a cost.
    """

    demand: float
    order: NanIfUnknown
    revenue: NanIfUnknown
    gross_profit: NanIfUnknown


class Comparison(AnswerBody):
    """One period under the current plan and under the changed one."""

    period: date
    current: Result
    changed: Result


class Terms(AnswerBody):
    """The current plan for the first period."""

    price: float | None
    promotion: str | None
    exposure: str | None
    representatives: float | None


class Answer(AnswerBody):
    """Both plans, in total and by period.

    Sending `campaign` and `drivers` to their topics makes the change real. With `sampled`, the
    figures are those of so many sale points, scaled up to the network.
    """

    sku: str
    plan: Terms
    current: Result
    changed: Result
    periods: list[Comparison]
    notes: list[str]
    sampled: int | None
    campaign: Contract[Campaign] | None
    drivers: list[Contract[Driver]]


@routes.post("/api/what-if")
def what_if(question: JsonBody[Question], connections: AppConnections) -> Answer:
    """Demand, order and profit under a change, beside the current plan. It changes nothing."""
    with connections.snapshot() as snapshot:
        catalog = snapshot.catalog
        sample = _sample(snapshot, question)
        periods = _periods(snapshot.calendar, question, sample.ended)
        campaign, drivers = _events(snapshot.calendar, question, sample.sku, periods)
        current = SkuPreview(snapshot, catalog, sample, periods)
        changed = current
        if campaign or drivers:
            supposed = SupposedCatalog(catalog, campaign, drivers)
            changed = SkuPreview(snapshot, supposed, sample, periods)
        current_results = _results(current, periods)
        changed_results = _results(changed, periods)
        days = map(snapshot.calendar.start, periods)
        return Answer(
            sku=sample.sku,
            plan=_current_terms(catalog, question, sample, periods.start),
            current=_total(current_results),
            changed=_total(changed_results),
            periods=[
                Comparison(period=day, current=before, changed=after)
                for day, before, after in zip(days, current_results, changed_results, strict=True)
            ],
            notes=_notes(current, changed, periods),
            sampled=sample.size_if_partial,
            campaign=campaign,
            drivers=drivers,
        )


def _sample(snapshot: Snapshot, question: Question) -> SalePointSample:
    """The sale points to work the question out on. Raises Refusal if there are none."""
    sku = snapshot.catalog.current_sku(question.sku)
    sale_point = None if question.sale_point == NETWORK else question.sale_point
    if sale_point and sale_point not in snapshot.last_ended:
        raise Refusal.bad_input("sale_point", f"{sale_point!r} has not ended any period yet")
    sample = SalePointSample.of(snapshot, sku, sale_point)
    if not sample.states:
        where = f"at {sale_point!r}" if sale_point else "anywhere"
        raise Refusal.bad_input("sku", f"{sku!r} is not on sale {where}")
    return sample


def _periods(calendar: Calendar, question: Question, ended: int) -> range:
    first_field = "from" if question.first else "period"
    first_day = question.first or question.period
    first = period_of(calendar, first_day, first_field) if first_day else ended + 1
    last = period_of(calendar, question.last, "to") if question.last else first
    if not ended < first <= ended + FARTHEST:
        cause = f"choose one of the {FARTHEST} periods from {calendar.start(ended + 1)}"
        raise Refusal.bad_input(first_field, cause)
    if not first <= last < first + MOST_PERIODS:
        cause = f"choose one of the {MOST_PERIODS} periods from {calendar.start(first)}"
        raise Refusal.bad_input("to", cause)
    return range(first, last + 1)


def _events(
    calendar: Calendar, question: Question, sku: str, periods: range
) -> tuple[Campaign | None, list[Driver]]:
    """The events that would make the change real."""
    sale_points = None if question.sale_point == NETWORK else [question.sale_point]
    first_day = calendar.start(periods.start)
    campaign = Campaign(
        id=f"what-if/{first_day}/{sku[:_NAME_IN_ID]}/{question.sale_point[:_NAME_IN_ID]}",
        skus=[sku],
        first=first_day,
        last=calendar.start(periods.stop) - timedelta(days=1),
        sale_points=sale_points,
        price=question.price,
        promotion=question.promotion,
        exposure=question.exposure,
    )
    drivers = []
    if question.representatives is not None:
        drivers = [
            Driver(
                name=REPRESENTATIVES,
                period=calendar.start(period),
                value=question.representatives,
                sale_points=sale_points,
            )
            for period in periods
        ]
    offers_something = question.price is not None or question.promotion or question.exposure
    return campaign if offers_something else None, drivers


def _current_terms(
    catalog: Catalog, question: Question, sample: SalePointSample, period: int
) -> Terms:
    codes = {sample.sku, *former_codes_of(catalog, sample.sku)}
    terms = campaign_terms(catalog, codes, sample.sale_points, period)
    price = catalog.product(sample.sku).price if terms.price is None else terms.price
    representatives = catalog.drivers(question.sale_point, period).get(REPRESENTATIVES)
    return Terms(
        price=price,
        promotion=terms.promotion,
        exposure=terms.exposure,
        representatives=representatives,
    )


def _results(preview: SkuPreview, periods: range) -> list[Result]:
    orders = preview.orders()
    values = map(preview.demand_value, periods)
    return [
        Result(
            demand=value.demand,
            order=orders.get(period, nan),
            revenue=value.revenue,
            gross_profit=value.gross_profit,
        )
        for period, value in zip(periods, values, strict=True)
    ]


def _total(results: list[Result]) -> Result:
    orders = [result.order for result in results if not isnan(result.order)]
    return Result(
        demand=sum(result.demand for result in results),
        order=sum(orders) if orders else nan,
        revenue=sum(result.revenue for result in results),
        gross_profit=sum(result.gross_profit for result in results),
    )


def _notes(current: SkuPreview, changed: SkuPreview, periods: range) -> list[str]:
    new_unknowns = set(changed.unknowns(periods.start)) - set(current.unknowns(periods.start))
    notes = [f"The model counts this as neutral: {cause}." for cause in sorted(new_unknowns)]
    if not all(isnan(current.override(period)) for period in periods):
        notes.append("An override is in force, and it outranks the model.")
    return notes
