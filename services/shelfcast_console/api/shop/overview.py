"""A shop's open period against its forecast, and its next delivery."""

from collections import defaultdict
from datetime import date, datetime
from typing import Literal

from shelfcast.arrays import plain_units
from shelfcast.contracts.messages import Forecast, Nowcast, Order
from shelfcast.engine.observations.observation import TotalRow
from shelfcast_console.accounts.users import Role
from shelfcast_console.api.shop.ledger_period import LedgerPeriod, ShopClock
from shelfcast_console.reading.planned.order_totals import PLANNED_ORDERS
from shelfcast_console.reading.snapshot import Snapshot
from shelfcast_console.web.bodies import AnswerBody
from shelfcast_console.web.handler_inputs import AppConnections, QueryName
from shelfcast_console.web.paging import Page, RequestedPaging
from shelfcast_console.web.refusals import Refusal
from shelfcast_console.web.routes import RouteGroup

routes = RouteGroup("shop")

_LIKELY = 0.5  # the chance from which a product is said to sell out


class ShopLine(AnswerBody):
    """One SKU in the open period. `forecast` was made before it, and `nowcast` from its sales."""

    sku: str
    name: str | None
    sold: float = 0
    forecast: float | None = None
    nowcast: float | None = None


class SellOut(AnswerBody):
    """A SKU that has run out, or that will more likely than not."""

    sku: str
    name: str | None
    sold_out: bool
    chance: int | float
    at: datetime | None = None
    short: float | None = None  # the units that are expected to be asked for in vain


class ShopDay(Page[ShopLine]):
    """A page of a sale point's products, the best sellers first, and the totals of all of them.

    There is a `nowcast` from the first sale until the period has `ended`. It counts the sales up to
    `as_of`, while `sold` has all that the ledger has. No sell-out can be foreseen for the
    `unknown_stock` products, of which it is not known how many units are there.
    """

    period: date
    ended: bool
    has_till: bool
    as_of: datetime | None
    sold: int | float
    forecast: int | float | None
    nowcast: int | float | None
    sell_outs: list[SellOut]
    unknown_stock: int


class DeliveryLine(AnswerBody):
    sku: str
    name: str | None
    quantity: int | float


class NextDelivery(Page[DeliveryLine]):
    """A page of the first delivery after the open period, and the units of all of it."""

    period: date
    status: Literal["planned", "firm", "final"]
    quantity: int | float


@routes.get("/api/shop", also=[Role.SHOP], refuses=[404])
def shop_day(
    connections: AppConnections, paging: RequestedPaging, sale_point: QueryName
) -> ShopDay:
    """Sales so far beside the forecast and the nowcast, and what sells out."""
    with connections.snapshot() as snapshot:
        clock = ShopClock.of(snapshot, sale_point)
        ledger = LedgerPeriod(snapshot, sale_point, clock.period)
        has_ended = clock.has_ended(clock.period)
        forecast = snapshot.messages.message("forecasts", sale_point, ledger.day, Forecast)
        nowcast = None if has_ended else _nowcast(snapshot, ledger)
        lines = _lines(snapshot, ledger, forecast, nowcast)
        sell_outs = _sell_outs(snapshot, ledger, nowcast)
    page = paging.page_of(lines)
    return ShopDay(
        **dict(page),
        period=ledger.day,
        ended=has_ended,
        has_till=ledger.has_till,
        as_of=nowcast.as_of if nowcast else None,
        sold=sum(line.sold for line in lines),
        forecast=sum(line.forecast or 0 for line in lines) if forecast else None,
        nowcast=sum(line.nowcast or line.sold for line in lines) if nowcast else None,
        sell_outs=sell_outs,
        unknown_stock=sum(line.sell_out_chance is None for line in nowcast.lines) if nowcast else 0,
    )


@routes.get("/api/shop/delivery", also=[Role.SHOP], refuses=[404])
def next_delivery(
    connections: AppConnections, paging: RequestedPaging, sale_point: QueryName
) -> NextDelivery:
    """The first order after the open period that has any units, or else the plan for it."""
    with connections.snapshot_with_plans() as (snapshot, plans):
        catalog = snapshot.catalog
        first = ShopClock.of(snapshot, sale_point).period + 1
        plans.prepare(snapshot, catalog.sale_point(sale_point).depot)
        periods = range(first, first + max(plans.periods, catalog.lead_time(sale_point)))
        for day in map(snapshot.calendar.start, periods):
            firm = snapshot.messages.message("orders", sale_point, day, Order)
            order = firm or plans.messages.message(PLANNED_ORDERS, sale_point, day, Order)
            lines = [
                DeliveryLine(
                    sku=line.sku, name=catalog.product(line.sku).name, quantity=line.quantity
                )
                for line in (order.lines if order else ())
                if line.quantity
            ]
            if lines:
                break
        else:
            raise Refusal(404, "the next delivery has not been ordered or planned yet")
    page = paging.page_of(lines)
    return NextDelivery(
        **dict(page),
        period=day,
        status="planned" if firm is None else "final" if firm.final else "firm",
        quantity=plain_units(sum(line.quantity for line in lines)),
    )


def _nowcast(snapshot: Snapshot, ledger: LedgerPeriod) -> Nowcast | None:
    nowcast = snapshot.nowcasts([ledger.sale_point]).get(ledger.sale_point)
    return nowcast if nowcast and nowcast.period == ledger.day else None


def _lines(
    snapshot: Snapshot, ledger: LedgerPeriod, forecast: Forecast | None, nowcast: Nowcast | None
) -> list[ShopLine]:
    catalog = snapshot.catalog
    sold = defaultdict[str, float](float)
    for code, units in ledger.stated(TotalRow.SOLD).items():
        sold[catalog.current_sku(code)] += units
    before = {line.sku: line.mean for line in forecast.lines} if forecast else {}
    # What was still to come at the nowcast's time stands, whatever has been taken back since.
    now = {
        line.sku: max(line.mean - max(line.sold - sold[line.sku], 0), sold[line.sku])
        for line in (nowcast.lines if nowcast else ())
    }
    lines = [
        ShopLine(
            sku=sku,
            name=catalog.product(sku).name,
            sold=sold[sku],
            forecast=before.get(sku),
            nowcast=now.get(sku),
        )
        for sku in sorted({*sold, *before})
    ]
    return sorted(lines, key=lambda line: (-line.sold, -(line.forecast or 0)))


def _sell_outs(snapshot: Snapshot, ledger: LedgerPeriod, nowcast: Nowcast | None) -> list[SellOut]:
    """Those that can still be prevented come first, the largest shortfall first among them."""
    catalog = snapshot.catalog
    flags = ledger.stated(TotalRow.SOLD_OUT)
    flagged = {catalog.current_sku(code) for code, flag in flags.items() if flag > 0}
    sell_outs = {
        sku: SellOut(sku=sku, name=catalog.product(sku).name, sold_out=True, chance=1)
        for sku in sorted(flagged)
    }
    if nowcast:
        for line in nowcast.lines:
            chance = line.sell_out_chance or 0
            if chance > _LIKELY:
                is_past = line.sell_out_at is not None and line.sell_out_at <= nowcast.as_of
                sold_out = line.sku in flagged or (is_past and chance == 1)
                name = catalog.product(line.sku).name
                sell_outs[line.sku] = SellOut(
                    sku=line.sku,
                    name=name,
                    sold_out=sold_out,
                    chance=chance,
                    at=line.sell_out_at,
                    short=line.short,
                )
    return sorted(sell_outs.values(), key=lambda each: (each.sold_out, -(each.short or 0)))
