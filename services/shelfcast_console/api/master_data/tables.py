"""Reads master data: the fields of a kind, a page of its table, one record, or all as a file."""

from typing import Any

from msgspec import Struct, structs

from shelfcast.contracts.events import Event
from shelfcast_console.api.master_data.cells import header_of, row_of
from shelfcast_console.api.master_data.fields import Field
from shelfcast_console.api.master_data.kinds import Records, RequestedKind, Values
from shelfcast_console.api.master_data.saving import current_records
from shelfcast_console.api.master_data.upload_reading import MOST_BYTES, MOST_ROWS
from shelfcast_console.web.bodies import AnswerBody
from shelfcast_console.web.downloads import (
    Cell,
    CsvFile,
    ExcelFile,
    Sheet,
    csv_download,
    workbook_download,
)
from shelfcast_console.web.handler_inputs import AppConnections, QueryName
from shelfcast_console.web.paging import Page, Paging, RequestedPaging
from shelfcast_console.web.refusals import Refusal
from shelfcast_console.web.routes import RouteGroup

routes = RouteGroup("master data")


class MasterFields(AnswerBody):
    """The fields of one kind, in the order of its form. `key` is the one that names a record."""

    key: str
    columns: list[str]  # those that the table shows after the key
    fields: list[Field]
    upload_bytes: int = MOST_BYTES
    upload_rows: int = MOST_ROWS


class MasterRecord(AnswerBody):
    """`values` has every field with a value or a default. One that only trades is not described."""

    id: str
    described: bool
    values: Values


class _Entry(Struct, gc=False):
    """As much of a record as it takes to search and sort it."""

    name: str
    text: str
    rank: Any


@routes.get("/api/master-data/{kind}/fields", refuses=[404])
def master_fields(kind: RequestedKind) -> MasterFields:
    """Each field's label, type, limits and default."""
    return MasterFields(
        key=kind.key, columns=kind.columns.split(), fields=list(kind.fields.values())
    )


@routes.get("/api/master-data/{kind}", refuses=[404])
def master_table(
    kind: RequestedKind, connections: AppConnections, paging: RequestedPaging
) -> Page[MasterRecord]:
    """Those that are described, and those that take part without that. Pictures are left out."""
    records = current_records(connections, kind)
    page = _page_of_entries(records, paging)
    rows = [_record(records, entry.name) for entry in page.rows]
    for row in rows:
        row.values.pop("picture", None)
    return Page(rows=rows, total=page.total, page=page.page, size=page.size)


@routes.get("/api/master-data/{kind}/record", refuses=[404])
def master_record(kind: RequestedKind, connections: AppConnections, id: QueryName) -> MasterRecord:
    """One record. An edit sends back what it has seen of these values."""
    return _record(current_records(connections, kind), id)


@routes.get("/api/master-data/{kind}/table.csv", refuses=[404])
def master_table_as_csv(kind: RequestedKind, connections: AppConnections) -> CsvFile:
    """The whole table, as it can be uploaded again."""
    return csv_download(kind.topic, header_of(kind), _rows(current_records(connections, kind)))


@routes.get("/api/master-data/{kind}/table.xlsx", refuses=[404])
def master_table_as_workbook(kind: RequestedKind, connections: AppConnections) -> ExcelFile:
    """The whole table, as it can be uploaded again."""
    rows = _rows(current_records(connections, kind))
    return workbook_download(kind.topic, [Sheet(kind.topic, header_of(kind), rows)])


def _record(records: Records, name: str) -> MasterRecord:
    return MasterRecord(id=name, described=name in records.described, values=records.values(name))


def _rows(records: Records) -> list[list[Cell]]:
    return [row_of(records.kind, records.values(name)) for name in sorted(records.names)]


def _page_of_entries(records: Records, paging: Paging) -> Page[_Entry]:
    kind = records.kind
    sort = paging.sort or kind.order or kind.key
    attributes = {field.encode_name: field.name for field in structs.fields(kind.event_type)}
    sortable = [n for n, field in kind.fields.items() if field.type not in ("list", "mapping")]
    if sort.removeprefix("-") not in sortable:
        raise Refusal.bad_input("sort", f"choose from {', '.join(sortable)}")
    attribute = attributes[sort.removeprefix("-")]
    entries = []
    for name in sorted(records.names):
        event = records.event(name)
        text = _text_of(event) if paging.search else ""
        entries.append(_Entry(name, text, getattr(event, attribute)))
    order = "-rank" if sort.startswith("-") else "rank"
    return Paging(paging.search, order, paging.page, paging.size).page_of(entries)


def _text_of(event: Event) -> str:
    """Its texts and the names in its lists, so that a SKU finds its campaigns."""
    texts = []
    for name, value in structs.asdict(event).items():
        if name != "picture":
            items = value if isinstance(value, list) else [value]
            texts += [item for item in items if isinstance(item, str)]
    return " ".join(texts)
