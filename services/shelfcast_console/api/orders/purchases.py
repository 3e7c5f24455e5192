"""What a depot should buy or make, by supplier."""

from collections import Counter
from datetime import date

from shelfcast.contracts.messages import PurchaseOrder
from shelfcast_console.accounts.users import Role
from shelfcast_console.reading.snapshot import Snapshot
from shelfcast_console.web.bodies import AnswerBody
from shelfcast_console.web.downloads import CsvFile, csv_download
from shelfcast_console.web.handler_inputs import AppConnections, QueryName
from shelfcast_console.web.paging import Page, RequestedPaging
from shelfcast_console.web.routes import RouteGroup

routes = RouteGroup("week")


class SupplierLine(AnswerBody):
    """One SKU to buy or make. It asked for `orders + safety - stock`, in the supplier's packs.

    A line of an earlier purchase order is taken as `placed`, and is listed until it is needed.
    """

    supplier: str | None
    sku: str
    name: str | None
    order_by: date
    needed_by: date
    placed: bool
    quantity: int
    orders: float
    safety: float
    stock: float


class SupplierTotal(AnswerBody):
    supplier: str | None
    to_order: int  # units, without those that are placed


class Purchases(Page[SupplierLine]):
    """A page of a depot's purchases by supplier, with the totals of the suppliers on it.

    `buys` says whether any product is bought at all. Until the newest purchase order is
    `complete`, some sale points have yet to end their period.
    """

    suppliers: list[SupplierTotal]
    buys: bool
    complete: bool


@routes.get("/api/purchases", also=[Role.DEPOT])
def purchases(connections: AppConnections, paging: RequestedPaging, depot: QueryName) -> Purchases:
    """The newest purchase order's lines, and the earlier ones that have yet to arrive."""
    with connections.snapshot() as snapshot:
        orders = _purchase_orders(snapshot, depot)
        lines = _lines(snapshot, orders)
        buys = bool(snapshot.catalog.purchased_by(depot))
    page = paging.page_of(lines)
    to_order = Counter[str | None]()
    for line in lines:
        to_order[line.supplier] += 0 if line.placed else line.quantity
    on_page = dict.fromkeys(line.supplier for line in page.rows)
    suppliers = [SupplierTotal(supplier=name, to_order=to_order[name]) for name in on_page]
    complete = not orders or orders[0].complete
    return Purchases(**dict(page), suppliers=suppliers, buys=buys, complete=complete)


@routes.get("/api/purchases.csv", also=[Role.DEPOT])
def purchases_as_csv(
    connections: AppConnections, depot: QueryName, supplier: str | None = None
) -> CsvFile:
    """The lines that are still to be ordered, from every supplier or from one."""
    with connections.snapshot() as snapshot:
        lines = _lines(snapshot, _purchase_orders(snapshot, depot)[:1])
    chosen = [line for line in lines if not line.placed and supplier in (None, line.supplier)]
    name = "-".join(filter(None, ("purchases", depot, supplier)))
    rows = (list(vars(line).values()) for line in chosen)
    return csv_download(name, list(SupplierLine.model_fields), rows)


def _purchase_orders(snapshot: Snapshot, depot: str) -> list[PurchaseOrder]:
    """The newest first, and as far back as a supplier's lead time reaches."""
    messages = snapshot.messages
    most = snapshot.catalog.longest_supplier_lead_time + 1
    days = messages.periods("purchase-orders", depot, most)
    orders = (messages.message("purchase-orders", depot, day, PurchaseOrder) for day in days)
    return list(filter(None, orders))


def _lines(snapshot: Snapshot, orders: list[PurchaseOrder]) -> list[SupplierLine]:
    """By supplier, and then those to order before those that are placed."""
    open_period = snapshot.calendar.start(snapshot.next_period)
    lines = [
        SupplierLine(
            supplier=line.supplier,
            sku=line.sku,
            name=snapshot.catalog.product(line.sku).name,
            order_by=order.period,
            needed_by=line.due,
            placed=order is not orders[0] or order.period < open_period,
            quantity=line.quantity,
            orders=line.orders,
            safety=line.safety,
            stock=line.stock,
        )
        for order in orders
        for line in order.lines
        if line.quantity and line.due >= open_period
    ]
    return sorted(lines, key=lambda line: (line.supplier or "", line.placed, line.needed_by))
