"""A depot's whole picking list: to print, or as a file."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterable, Sequence
from datetime import date

import xlsxwriter  # type: ignore[import-untyped]
from fastapi import Response
from msgspec import Struct
from msgspec.structs import astuple

from shelfcast.contracts.messages import Order
from shelfcast.engine.orders import picking_list as picking
from shelfcast.spreadsheets import spreadsheet_safe
from shelfcast_console.api.depots import first_date, stops_of
from shelfcast_console.web.refusals import Refusal
from shelfcast_console.web.routes import Data, Name, Routes

routes = Routes("depots")

_EXCEL = "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet"
_EXCEL_ROWS = 1_048_575


class Pick(Struct, gc=False):
    region: str
    city: str
    sale_point: str
    sku: str
    name: str
    quantity: int


@routes.get("/api/depot/picking")
def picking_list(sources: Data, depot: Name, period: date) -> list[Pick]:
    """Every line to pick, by region, city, sale point and SKU."""
    with sources.now() as now:
        day = first_date(now, period)
        stops = stops_of(now, depot, day)
        published = (now.mirror.message("orders", stop.sale_point, day, Order) for stop in stops)
        orders = map(picking.OrderToPick.from_message, filter(None, published))
        picks = []
        for region, city, sale_point, sku, quantity, *_ in picking.picking_list(
            now.catalog, orders
        ):
            if quantity:
                name = now.catalog.product(sku).name or ""
                picks.append(Pick(region, city, sale_point, sku, name, quantity))
        return picks


@routes.get("/api/depot/picking.csv")
def picking_list_as_csv(sources: Data, depot: Name, period: date) -> Response:
    """UTF-8. Text that a spreadsheet would run as a formula has an apostrophe in front."""
    rows = (map(spreadsheet_safe, astuple(pick)) for pick in picking_list(sources, depot, period))
    csv.writer(text := io.StringIO()).writerows([Pick.__struct_fields__, *rows])
    # Without the byte order mark, Excel takes the file for its local code page.
    return _download(text.getvalue().encode("utf-8-sig"), "text/csv", f"{depot}-{period}.csv")


@routes.get("/api/depot/picking.xlsx")
def picking_list_as_workbook(sources: Data, depot: Name, period: date) -> Response:
    """A sheet of orders and one with the manifest. Text is never a formula or a link."""
    picks, totals = picking_list(sources, depot, period), Counter[tuple[str, ...]]()
    if len(picks) > _EXCEL_ROWS:
        raise Refusal.bad("depot", f"{len(picks):,} lines do not fit a sheet. Export CSV instead.")
    for pick in picks:
        totals[pick.region, pick.city, pick.sku, pick.name] += pick.quantity
    with xlsxwriter.Workbook(file := io.BytesIO(), {"in_memory": True}) as book:
        _add_sheet(book, "Orders", Pick.__struct_fields__, map(astuple, picks))
        header = "region", "city", "sku", "name", "quantity"
        _add_sheet(book, "Manifest", header, ((*key, n) for key, n in sorted(totals.items())))
    return _download(file.getvalue(), _EXCEL, f"{depot}-{period}.xlsx")


def _add_sheet(
    book: xlsxwriter.Workbook, name: str, header: Sequence[str], rows: Iterable[Sequence[object]]
) -> None:
    sheet = book.add_worksheet(name)
    sheet.write_row(0, 0, header, book.add_format({"bold": True, "bottom": 1}))
    sheet.freeze_panes(1, 0)
    sheet.set_column(0, len(header) - 1, 18)
    for line, (*texts, quantity) in enumerate(rows, 1):
        for column, text in enumerate(texts):
            sheet.write_string(line, column, text)  # `write` would take "{=A1}" for a formula
        sheet.write_number(line, len(texts), quantity)


def _download(content: bytes, media_type: str, name: str) -> Response:
    name = re.sub(r"[^A-Za-z0-9.-]+", "_", name)
    headers = {"Content-Disposition": f'attachment; filename="picking-{name}"'}
    return Response(content, headers=headers, media_type=media_type)
