"""A depot's whole picking list: to print, or as a file."""

from collections import defaultdict
from datetime import date

from msgspec import Struct
from msgspec.structs import astuple

from shelfcast.arrays import plain_units
from shelfcast.contracts.messages import Order
from shelfcast.engine.orders import picking_list as picking
from shelfcast_console.accounts.users import Role
from shelfcast_console.api.orders.depots import stops_of
from shelfcast_console.web.downloads import (
    SHEET_ROWS,
    CsvFile,
    ExcelFile,
    Sheet,
    csv_download,
    workbook_download,
)
from shelfcast_console.web.handler_inputs import AppConnections, QueryName, period_start
from shelfcast_console.web.refusals import Refusal
from shelfcast_console.web.routes import RouteGroup

routes = RouteGroup("depots")


# A Struct, since a depot's list is not paged and can have a hundred thousand lines.
class Pick(Struct, gc=False):
    """What to pack of one SKU for one sale point. The fields are the columns of the files too."""

    region: str
    city: str
    sale_point: str
    sku: str
    name: str
    quantity: int | float


@routes.get("/api/depot/picking", also=[Role.DEPOT], refuses=[404])
def picking_list(connections: AppConnections, depot: QueryName, period: date) -> list[Pick]:
    """Every line to pick, by region, city, sale point and SKU."""
    with connections.snapshot() as snapshot:
        day = period_start(snapshot.calendar, period)
        stops = stops_of(snapshot, depot, day)
        published = (
            snapshot.messages.message("orders", stop.sale_point, day, Order) for stop in stops
        )
        orders = map(picking.OrderToPick.from_message, filter(None, published))
        picks = []
        for line in picking.picking_list(snapshot.catalog, orders):
            if line.quantity:
                name = snapshot.catalog.product(line.sku).name or ""
                picks.append(
                    Pick(line.region, line.city, line.sale_point, line.sku, name, line.quantity)
                )
        return picks


@routes.get("/api/depot/picking.csv", also=[Role.DEPOT], refuses=[404])
def picking_list_as_csv(connections: AppConnections, depot: QueryName, period: date) -> CsvFile:
    """UTF-8. Text that a spreadsheet would run as a formula has an apostrophe in front."""
    picks = picking_list(connections, depot, period)
    return csv_download(f"picking-{depot}-{period}", Pick.__struct_fields__, map(astuple, picks))


@routes.get("/api/depot/picking.xlsx", also=[Role.DEPOT], refuses=[404])
def picking_list_as_workbook(
    connections: AppConnections, depot: QueryName, period: date
) -> ExcelFile:
    """A sheet of orders and one with the manifest. Text is never a formula or a link."""
    picks = picking_list(connections, depot, period)
    if len(picks) > SHEET_ROWS:
        raise Refusal.bad_input(
            "depot", f"{len(picks):,} lines do not fit a sheet. Export CSV instead."
        )
    totals = defaultdict[tuple[str, ...], float](int)
    for pick in picks:
        totals[pick.region, pick.city, pick.sku, pick.name] += pick.quantity
    manifest_header = "region", "city", "sku", "name", "quantity"
    manifest_rows = ((*key, plain_units(units)) for key, units in sorted(totals.items()))
    sheets = [
        Sheet("Orders", Pick.__struct_fields__, map(astuple, picks)),
        Sheet("Manifest", manifest_header, manifest_rows),
    ]
    return workbook_download(f"picking-{depot}-{period}", sheets)
