"""What has been stated of a shop's period, and the events with which the shop can change that."""

from datetime import date

from shelfcast.contracts import topics
from shelfcast.contracts.events import Return, Sale, Stock
from shelfcast.contracts.messages import Forecast
from shelfcast.engine.observations.observation import TotalRow
from shelfcast_console.accounts.users import Role
from shelfcast_console.api.shop.entry_events import EntryEvents
from shelfcast_console.api.shop.ledger_period import LedgerPeriod, ShopClock
from shelfcast_console.reading.snapshot import Snapshot
from shelfcast_console.web.bodies import AnswerBody
from shelfcast_console.web.contract_types import Contract
from shelfcast_console.web.handler_inputs import AppConnections, QueryName, period_of
from shelfcast_console.web.paging import Page, RequestedPaging
from shelfcast_console.web.refusals import Refusal
from shelfcast_console.web.routes import RouteGroup

routes = RouteGroup("shop")


class StatedLine(AnswerBody):
    """What the ledger has of one SKU, from every sender. Null means that nobody has said.

    The fields from `returned_here` on are the part that was entered in the console. `sold` is
    already less what was `taken_back`.
    """

    sku: str
    name: str | None
    sold: float | None = None
    delivered: float | None = None
    returned: float | None = None
    stock: float | None = None
    sold_out: bool = False
    returned_here: float | None = None
    sold_out_here: bool = False
    taken_back: float | None = None


class StatedPeriod(Page[StatedLine]):
    """A page of a sale point's products in one of the `periods` that it can still correct.

    Without `takes_sales`, its sales are what was delivered and not returned. A sale of any kind
    would put an end to that, so it should be sent no sell-out and no refund.
    """

    period: date
    periods: list[date]
    takes_sales: bool


class EntryDrafts(AnswerBody):
    """One SKU's line, and the next revision of each entry, to be changed and then sent.

    `returns` goes to the topic of that name and adds to other senders' returns. `stock` replaces
    any count. `sell_out` and `refund` go to `sales`. Set `cancelled` to take an entry back.
    """

    line: StatedLine
    returns: Contract[Return]
    stock: Contract[Stock]
    sell_out: Contract[Sale]
    refund: Contract[Sale]


@routes.get("/api/shop/entries", also=[Role.SHOP], refuses=[404])
def shop_entries(
    connections: AppConnections,
    paging: RequestedPaging,
    sale_point: QueryName,
    period: date | None = None,
) -> StatedPeriod:
    """Each product's sales, returns, count and sell-out. Without a `period`, the open one's."""
    with connections.snapshot() as snapshot:
        clock = ShopClock.of(snapshot, sale_point)
        ledger = _ledger_period(snapshot, sale_point, clock, period)
        skus = {*ledger.totals.skus, *_carried(snapshot, ledger)}
        names = [
            StatedLine(sku=sku, name=snapshot.catalog.product(sku).name) for sku in sorted(skus)
        ]
        periods = list(map(snapshot.calendar.start, _correctable(snapshot, clock)))
    page = paging.page_of(names)
    _fill_in(page.rows, ledger, EntryEvents(ledger, clock))
    has_sales = bool(ledger.stated(TotalRow.SOLD))
    takes_sales = has_sales or (ledger.has_till and not clock.has_ended(ledger.period))
    return StatedPeriod(**dict(page), period=ledger.day, periods=periods, takes_sales=takes_sales)


@routes.get("/api/shop/entry", also=[Role.SHOP], refuses=[404])
def shop_entry(
    connections: AppConnections, sale_point: QueryName, sku: QueryName, period: date
) -> EntryDrafts:
    """It first waits for the ledger to take in all that has been sent, so it misses no entry."""
    stages = "intake", topics.COUNTING_STAGE
    connections.await_ledger(stages, "it is not known what has been entered")
    with connections.snapshot() as snapshot:
        clock = ShopClock.of(snapshot, sale_point)
        ledger = _ledger_period(snapshot, sale_point, clock, period)
        line = StatedLine(sku=sku, name=snapshot.catalog.product(sku).name)
    events = EntryEvents(ledger, clock)
    _fill_in([line], ledger, events)
    return EntryDrafts(
        line=line,
        returns=events.return_event(sku),
        stock=events.stock_event(sku, line.stock or 0),
        sell_out=events.sale_event("sell-out", sku),
        refund=events.sale_event("refund", sku),
    )


def _correctable(snapshot: Snapshot, clock: ShopClock) -> range:
    """The open period and those within the correction window, the latest first."""
    window = snapshot.catalog.settings.correction_window
    return range(clock.period, clock.period - window - 1, -1)


def _ledger_period(
    snapshot: Snapshot, sale_point: str, clock: ShopClock, day: date | None
) -> LedgerPeriod:
    period = period_of(snapshot.calendar, day) if day else clock.period
    periods = _correctable(snapshot, clock)
    if period not in periods:
        first, last = map(snapshot.calendar.start, (periods[-1], periods[0]))
        raise Refusal.bad_input("period", f"only those from {first} to {last} take entries")
    return LedgerPeriod(snapshot, sale_point, period)


def _carried(snapshot: Snapshot, ledger: LedgerPeriod) -> set[str]:
    """The SKUs that were forecast for the period, or else those of the latest forecast."""
    messages = snapshot.messages
    name = ledger.sale_point
    forecast = messages.message("forecasts", name, ledger.day, Forecast)
    forecast = forecast or messages.latest("forecasts", name, Forecast)
    return {line.sku for line in forecast.lines} if forecast else snapshot.catalog.listed(name)


def _fill_in(lines: list[StatedLine], ledger: LedgerPeriod, events: EntryEvents) -> None:
    stated = {row: ledger.stated(row) for row in TotalRow}
    for line in lines:
        sku = line.sku
        line.sold = stated[TotalRow.SOLD].get(sku)
        line.delivered = stated[TotalRow.DELIVERED].get(sku)
        line.returned = stated[TotalRow.RETURNED].get(sku)
        line.stock = stated[TotalRow.STOCK].get(sku)
        line.sold_out = stated[TotalRow.SOLD_OUT].get(sku, 0) > 0
        line.sold_out_here = events.standing("sell-out", sku) is not None
        if (returns := events.standing("return", sku)) is not None:
            line.returned_here = float(returns["quantity"])
        if (refund := events.standing("refund", sku)) is not None:
            line.taken_back = -float(refund["quantity"])
