"""Adds one record, or changes some fields of one and keeps the others."""

from typing import Any

import msgspec
from msgspec import Struct

from shelfcast.contracts.events import Name
from shelfcast_console.accounts.users import Role, User
from shelfcast_console.api.master_data.kinds import Kind, Records, RequestedKind, Values
from shelfcast_console.api.master_data.saving import checked_versions, newest_records
from shelfcast_console.api.master_data.tables import MasterRecord
from shelfcast_console.api.sending.publishing import publish
from shelfcast_console.reading.connections import Connections
from shelfcast_console.web.handler_inputs import AppConnections, CurrentUser, RawBody, parse_body
from shelfcast_console.web.refusals import Failure, Problem, Refusal
from shelfcast_console.web.routes import RouteGroup

routes = RouteGroup("master data")


class Addition(Struct):
    """A new record, with the fields of its topic."""

    values: Values


class Edit(Struct):
    """The fields to change, and what the editor saw in them. In both, null is the default."""

    id: Name
    changes: Values
    seen: Values


class Clash(Struct):
    """A field that somebody else has changed since the editor saw it."""

    field: str
    yours: Any
    theirs: Any


class Clashes(Failure, kw_only=True):
    clashes: list[Clash]


@routes.post("/api/master-data/{kind}/add", Addition, role=Role.PLANNER, status=201)
def add_master_record(
    kind: RequestedKind, user: CurrentUser, body: RawBody, connections: AppConnections
) -> MasterRecord:
    """Answers 409 if the table has that id already."""
    values = parse_body(body, Addition).values
    _check_fields(kind, values)
    name = values.get(kind.key)
    with newest_records(connections, kind) as records:
        if isinstance(name, str) and name in records.names:
            cause = f"the {kind.noun} {name!r} exists already. Edit it, or choose another code."
            raise Refusal(409, cause, [Problem(kind.key, cause)])
        return _save(connections, user, records, kind.merged({}, values))


@routes.post("/api/master-data/{kind}/edit", Edit, role=Role.PLANNER)
def edit_master_record(
    kind: RequestedKind, user: CurrentUser, body: RawBody, connections: AppConnections
) -> MasterRecord:
    """Merges the changes onto the newest version.

    If a changed field holds neither what was seen nor the new value, nothing is changed. The answer
    is then 409, with `clashes`: a list of `field`, `yours` and `theirs`.
    """
    edit = parse_body(body, Edit)
    _check_fields(kind, edit.changes)
    if edit.changes.get(kind.key, edit.id) != edit.id:
        raise Refusal.bad_input(kind.key, f"a {kind.noun} keeps its code. Add another instead.")
    with newest_records(connections, kind) as records:
        newest = records.values(edit.id)
        wanted = kind.merged(newest, edit.changes)
        changed = kind.differing(newest, wanted)
        seen = kind.merged({}, edit.seen)
        if clashing := [name for name in changed if newest.get(name) != seen.get(name)]:
            raise _conflict(clashing, wanted, newest)
        if not changed:
            return MasterRecord(edit.id, edit.id in records.described, newest)
        return _save(connections, user, records, wanted)


def _check_fields(kind: Kind, values: Values) -> None:
    """A topic ignores an unknown field, but here a misspelt one would pass for a change."""
    for name in values:
        if name not in kind.fields:
            raise Refusal.bad_input(name, f"a {kind.noun} has no such field")


def _conflict(names: list[str], wanted: Values, newest: Values) -> Refusal:
    fields = ", ".join(f"`{name}`" for name in names)
    refusal = Refusal(409, f"somebody else has changed {fields} meanwhile. Nothing was saved.")
    clashes = [Clash(name, wanted.get(name), newest.get(name)) for name in names]
    refusal.failure = Clashes(refusal.failure.error, clashes=clashes)
    return refusal


def _save(connections: Connections, user: User, records: Records, values: Values) -> MasterRecord:
    kind = records.kind
    publish(connections, user, kind.topic, checked_versions(connections, user, kind, [values]))
    event = msgspec.convert(kind.stated(values), kind.event_type)
    return MasterRecord(values[kind.key], True, records.put(event))
