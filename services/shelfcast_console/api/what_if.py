"""What another price, promotion, exposure or number of representatives would do."""

from datetime import date
from math import isnan, nan

from msgspec import Struct, field

from shelfcast.contracts.events import NETWORK, Campaign, Driver, Money, Name, Quantity
from shelfcast.engine.catalog import Catalog
from shelfcast.engine.forecasts.forecast_query import REPRESENTATIVES
from shelfcast_console.reading.preview import Preview
from shelfcast_console.reading.sale_point_sample import SalePointSample
from shelfcast_console.reading.sku_history import offer_of
from shelfcast_console.reading.snapshot import Snapshot
from shelfcast_console.web.refusals import Refusal
from shelfcast_console.web.routes import Body, Data, Routes, parse, period_of

routes = Routes("what if")

MOST_PERIODS, FARTHEST = 31, 366


class Question(Struct, kw_only=True):
    """From one date to another inclusive, or for one `period`. Otherwise, for the next one."""

    sku: Name
    sale_point: Name = NETWORK
    period: date | None = None
    first: date | None = field(default=None, name="from")
    last: date | None = field(default=None, name="to")
    price: Money | None = None
    promotion: Name | None = None
    exposure: Name | None = None
    representatives: Quantity | None = None


class Result(Struct):
    """`order` is null if it has been placed, and money is null without a price or a cost."""

    demand: float
    order: float
    revenue: float
    gross_profit: float


class Comparison(Struct):
    period: date
    current: Result
    changed: Result


class Terms(Struct):
    """The current plan for the first period."""

    price: float | None
    promotion: str | None
    exposure: str | None
    representatives: float | None


class Answer(Struct, kw_only=True):
    """Sending `campaign` and `drivers` to their topics makes the change real.

    With `sampled`, the figures are those of so many sale points, scaled up to the network.
    """

    sku: str
    plan: Terms
    current: Result
    changed: Result
    periods: list[Comparison]
    notes: list[str]
    sampled: int | None
    campaign: Campaign | None
    drivers: list[Driver]


@routes.post("/api/what-if", Question)
def what_if(body: Body, sources: Data) -> Answer:
    """Demand, order and profit under a change, beside the current plan. It changes nothing."""
    question = parse(body, Question)
    with sources.now() as now:
        catalog, sku = now.catalog, now.catalog.current(question.sku)
        place = None if question.sale_point == NETWORK else question.sale_point
        if place and place not in now.ended:
            raise Refusal.bad("sale_point", f"{place!r} has not ended any period yet")
        if not (panel := SalePointSample.of(now, sku, place)).states:
            raise Refusal.bad(
                "sku", f"{sku!r} is not on sale {f'at {place!r}' if place else 'anywhere'}"
            )
        periods = _periods(now, question, panel.ended)
        campaign, drivers = _events(now, question, sku, periods)
        current = Preview(now, catalog, panel, periods)
        supposed = _Supposed(catalog, campaign, drivers)
        changed = Preview(now, supposed, panel, periods) if campaign or drivers else current
        before, after = _results(current, periods), _results(changed, periods)
        days = map(now.calendar.start, periods)
        price, *offer = offer_of(catalog, {sku}, panel.sale_points, periods.start)
        count = catalog.drivers(question.sale_point, periods.start).get(REPRESENTATIVES)
        return Answer(
            sku=sku,
            plan=Terms(
                catalog.product(sku).price if price is None else price, offer[0], offer[1], count
            ),
            current=_total(before),
            changed=_total(after),
            periods=list(map(Comparison, days, before, after)),
            notes=_notes(current, changed, periods),
            sampled=len(panel.states) if panel.is_sample else None,
            campaign=campaign,
            drivers=drivers,
        )


class _Supposed(Catalog):
    """A catalog as it would be after these events. It reads the real one's data."""

    def __init__(self, real: Catalog, campaign: Campaign | None, drivers: list[Driver]) -> None:
        vars(self).update(vars(real))
        self._real, self._campaign = real, campaign
        self._stated = {real.calendar.period(d.period): {d.name: d.value} for d in drivers}

    def offers(self, period: int) -> dict[str | None, list[Campaign]]:
        if (new := self._campaign) is None:
            return self._real.offers(period)
        running = self._real.offers(period).items()
        offers = {place: [c for c in own if c.id != new.id] for place, own in running}
        if new.first <= self.calendar.start(period) <= new.last:
            offers.setdefault(new.sale_points[0] if new.sale_points else None, []).append(new)
        return offers

    def drivers(self, sale_point: str, period: int) -> dict[str, float]:
        return self._real.drivers(sale_point, period) | self._stated.get(period, {})


def _periods(now: Snapshot, question: Question, ended: int) -> range:
    calendar, name = now.calendar, "from" if question.first else "period"
    day = question.first or question.period
    first = period_of(calendar, day, name) if day else ended + 1
    last = period_of(calendar, question.last, "to") if question.last else first
    if not ended < first <= ended + FARTHEST:
        raise Refusal.bad(
            name, f"choose one of the {FARTHEST} periods from {calendar.start(ended + 1)}"
        )
    if not first <= last < first + MOST_PERIODS:
        raise Refusal.bad(
            "to", f"choose one of the {MOST_PERIODS} periods from {calendar.start(first)}"
        )
    return range(first, last + 1)


def _events(
    now: Snapshot, question: Question, sku: str, periods: range
) -> tuple[Campaign | None, list[Driver]]:
    start, count = now.calendar.start, question.representatives
    places = None if question.sale_point == NETWORK else [question.sale_point]
    campaign = Campaign(
        id=f"what-if/{start(periods.start)}/{sku[:90]}/{question.sale_point[:90]}",
        skus=[sku],
        first=start(periods.start),
        last=start(periods.stop) - date.resolution,
        sale_points=places,
        price=question.price,
        promotion=question.promotion,
        exposure=question.exposure,
    )
    drivers = [
        Driver(name=REPRESENTATIVES, period=start(period), value=count, sale_points=places)
        for period in periods
        if count is not None
    ]
    offers_something = question.price is not None or question.promotion or question.exposure
    return campaign if offers_something else None, drivers


def _results(preview: Preview, periods: range) -> list[Result]:
    orders, worths = preview.orders(), map(preview.worth, periods)
    return [
        Result(worth.demand, orders.get(period, nan), worth.revenue, worth.gross_profit)
        for period, worth in zip(periods, worths, strict=True)
    ]


def _total(results: list[Result]) -> Result:
    orders = [result.order for result in results if not isnan(result.order)]
    return Result(
        sum(result.demand for result in results),
        sum(orders) if orders else nan,
        sum(result.revenue for result in results),
        sum(result.gross_profit for result in results),
    )


def _notes(current: Preview, changed: Preview, periods: range) -> list[str]:
    new = set(changed.unknowns(periods.start)) - set(current.unknowns(periods.start))
    notes = [f"The model counts this as neutral: {cause}." for cause in sorted(new)]
    if not all(isnan(current.override(period)) for period in periods):
        notes.append("An override is in force, and it outranks the model.")
    return notes
