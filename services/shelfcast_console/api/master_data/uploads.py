"""Shows what an uploaded table would change, and then changes exactly that or nothing."""

import hashlib
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Annotated, Literal

import msgspec
from fastapi import Depends, Query, Request

from shelfcast.errors import ShelfcastError
from shelfcast.files.events import to_event
from shelfcast.files.layout.repeated_rows import EventRow
from shelfcast.files.spelling import Spelling
from shelfcast.files.values.words import tidy
from shelfcast.runtime.kafka.records import OutgoingRecord
from shelfcast_console.accounts.users import Role, User
from shelfcast_console.api.master_data.cells import checksum, text_of
from shelfcast_console.api.master_data.fields import FieldValue
from shelfcast_console.api.master_data.kinds import Kind, Records, RequestedKind, Values
from shelfcast_console.api.master_data.saving import (
    checked_versions,
    current_records,
    newest_records,
)
from shelfcast_console.api.master_data.upload_reading import (
    MOST_BYTES,
    UploadedRow,
    UploadedTable,
    read_upload,
)
from shelfcast_console.api.sending.publishing import publish
from shelfcast_console.reading.connections import Connections
from shelfcast_console.web.bodies import AnswerBody
from shelfcast_console.web.handler_inputs import AppConnections, CurrentUser, QueryName, read_body
from shelfcast_console.web.refusals import Problem, Refusal
from shelfcast_console.web.routes import RouteGroup

routes = RouteGroup("master data")

_MOST_SHOWN = 1000  # records of a preview


class FieldChange(AnswerBody):
    """With `overwrites`, somebody else has changed this field too since the file's download."""

    field: str
    before: FieldValue
    after: FieldValue
    overwrites: bool


class RecordChange(AnswerBody):
    id: str
    line: int
    is_new: bool
    fields: list[FieldChange]


class UploadPreview(AnswerBody):
    """What a file changes. `new`, `changed` and `unchanged` count its records.

    `fields` counts the changed records by field, and `cleared` those in which it is emptied. `kept`
    counts the cells that the planner has left alone while somebody else has changed them: these
    keep the newer value. `records` has the first 1,000, beginning with those that overwrite.
    """

    new: int = 0
    changed: int = 0
    unchanged: int = 0
    kept: int = 0
    overwritten: int = 0
    fields: dict[str, int] = {}
    cleared: dict[str, int] = {}
    records: list[RecordChange] = []
    notes: list[str] = []
    token: str = ""  # of all the changes, for the confirmation


@dataclass(frozen=True)
class _Upload:
    name: str
    content: bytes
    spelling: Spelling

    def read(self, kind: Kind) -> UploadedTable:
        with _refusing_bad_files():
            return read_upload(kind, self.name, self.content, self.spelling)


async def _upload(
    request: Request,
    name: Annotated[QueryName, Query(description="The file's name, for messages.")] = "the file",
    day_first: bool | None = None,
    decimal: Literal[".", ","] | None = None,
    sheet: QueryName | None = None,
) -> _Upload:
    spelling = Spelling(day_first=day_first, decimal=decimal, sheet=sheet)
    return _Upload(name, await read_body(request, MOST_BYTES), spelling)


Upload = Annotated[_Upload, Depends(_upload)]


@routes.post("/api/master-data/{kind}/preview", role=Role.PLANNER, takes_file=True, refuses=[404])
def preview_upload(
    kind: RequestedKind, user: CurrentUser, upload: Upload, connections: AppConnections
) -> UploadPreview:
    """The body is a CSV or Excel file of up to 20,000,000 bytes and 50,000 rows.

    It changes nothing. A column that the file lacks keeps its values, and an empty cell puts its
    field back to the default.
    """
    table = upload.read(kind)
    preview, _ = _compare(connections, user, table, current_records(connections, kind))
    return preview


@routes.post(
    "/api/master-data/{kind}/upload", role=Role.PLANNER, takes_file=True, refuses=[404, 409]
)
def apply_upload(
    kind: RequestedKind, user: CurrentUser, upload: Upload, token: str, connections: AppConnections
) -> UploadPreview:
    """Takes the file again, with its preview's `token`.

    If it would now change anything but what that preview showed, it changes nothing and answers
    409.
    """
    table = upload.read(kind)
    with newest_records(connections, kind) as records:
        preview, events = _compare(connections, user, table, records)
        if preview.token != token:
            cause = f"the file or the {kind.noun}s have changed since the preview"
            raise Refusal(409, f"{cause}, so nothing was saved. Check the new preview.")
        if events:
            publish(connections, user, kind.topic, events)
    return preview


def _compare(
    connections: Connections, user: User, table: UploadedTable, records: Records
) -> tuple[UploadPreview, list[OutgoingRecord]]:
    """What the table changes, and the checked events that would do it."""
    kind = records.kind
    preview = UploadPreview(notes=table.origin.notes)
    changes = []
    versions = []
    for row in sorted(table.rows, key=_builds_on_another):
        name = _name_of(row, records)
        is_new = name not in records.names
        before = kind.merged({}, {kind.key: name}) if is_new else records.values(name)
        edited, outdated = _edited_cells(kind, row, before, is_new)
        preview.kept += len(outdated - edited.keys())
        after = before
        if edited or is_new:
            stated = EventRow(row.line, kind.stated(kind.merged(before, edited)))
            with _refusing_bad_files():
                after = records.put(to_event(stated, kind.event_type, table.origin))
        fields = [
            FieldChange(
                field=field,
                before=before.get(field),
                after=after.get(field),
                overwrites=field in outdated,
            )
            for field in kind.differing(before, after)
        ]
        if fields or is_new:
            changes.append(RecordChange(id=name, line=row.line, is_new=is_new, fields=fields))
            versions.append(after)
    preview.unchanged = len(table.rows) - len(changes)
    _summarise(changes, preview)
    try:
        return preview, checked_versions(connections, user, kind, versions)
    except Refusal as refusal:
        raise _with_line(refusal, table, changes) from None


def _builds_on_another(row: UploadedRow) -> bool:
    """Such a product is sent last, since the other may be further down in the same file."""
    return bool(row.values.get("analogues") or row.values.get("replaces"))


def _name_of(row: UploadedRow, records: Records) -> str:
    """The reader tidies a code's spaces, but one that exists with them is meant as it is."""
    written = row.texts.get(records.kind.key, "")
    read = row.values[records.kind.key]
    return written if written in records.names and tidy(written) == read else read


def _edited_cells(
    kind: Kind, row: UploadedRow, newest: Values, is_new: bool
) -> tuple[Values, set[str]]:
    """The values that the planner means to set, and the fields that have changed since download."""
    # A row that was copied to make another record still has the checksums of the first.
    was_downloaded = not is_new and row.checksums.get(kind.key) == checksum(newest[kind.key])
    edited = {}
    outdated = set()
    for name, value in row.values.items():
        if name == kind.key or value == newest.get(name):
            continue
        field = kind.fields[name]
        read = text_of(field, field.default if value is None else value)
        uploaded = {checksum(read), checksum(row.texts.get(name, read))}
        current = checksum(text_of(field, newest.get(name)))
        if current in uploaded:
            continue
        downloaded = current
        if was_downloaded:
            downloaded = row.checksums.get(name) or checksum(text_of(field, field.default))
        if downloaded != current:
            outdated.add(name)
        if downloaded not in uploaded:
            edited[name] = value
    return edited, outdated


def _summarise(changes: list[RecordChange], preview: UploadPreview) -> None:
    written = msgspec.json.encode(changes, enc_hook=vars, order="sorted")
    preview.token = hashlib.sha256(written).hexdigest()
    preview.new = sum(change.is_new for change in changes)
    preview.changed = len(changes) - preview.new
    edits = [field for change in changes if not change.is_new for field in change.fields]
    preview.fields = Counter(edit.field for edit in edits)
    preview.cleared = Counter(edit.field for edit in edits if edit.after is None)
    preview.overwritten = sum(edit.overwrites for edit in edits)
    in_order = sorted(changes, key=lambda change: not any(f.overwrites for f in change.fields))
    preview.records = in_order[:_MOST_SHOWN]


def _with_line(refusal: Refusal, table: UploadedTable, changes: list[RecordChange]) -> Refusal:
    """The checks count events, and the planner needs the file's line."""
    problems = [
        Problem(
            field=problem.field,
            cause=str(table.origin.error(changes[problem.event].line, problem.cause)),
        )
        for problem in refusal.failure.problems
        if problem.event is not None
    ]
    if not problems:
        return Refusal(refusal.status, f"{table.origin.name}: {refusal.failure.error}")
    return Refusal(refusal.status, problems[0].cause, problems)


@contextmanager
def _refusing_bad_files() -> Iterator[None]:
    try:
        yield
    except ShelfcastError as error:
        raise Refusal.bad_input(None, str(error)) from None
