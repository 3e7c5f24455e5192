"""Adds one record, or changes some fields of one and keeps the others."""

import json
from typing import Annotated

import msgspec
from pydantic import AfterValidator

from shelfcast_console.accounts.users import Role, User
from shelfcast_console.api.master_data.fields import FieldValue
from shelfcast_console.api.master_data.kinds import Kind, Records, RequestedKind, Values
from shelfcast_console.api.master_data.saving import checked_versions, newest_records
from shelfcast_console.api.master_data.tables import MasterRecord
from shelfcast_console.api.sending.publishing import publish
from shelfcast_console.reading.connections import Connections
from shelfcast_console.web.bodies import AnswerBody, RequestBody
from shelfcast_console.web.contract_types import Name
from shelfcast_console.web.handler_inputs import AppConnections, CurrentUser
from shelfcast_console.web.json_body import JsonBody
from shelfcast_console.web.refusals import Failure, Problem, Refusal
from shelfcast_console.web.routes import RouteGroup

routes = RouteGroup("master data")


def _finite(values: Values) -> Values:
    """1e999 is read as infinity, which would be written as null, and so mean the default."""
    try:
        json.dumps(values, allow_nan=False)
    except ValueError:
        raise ValueError("Number out of range") from None
    return values


_SentValues = Annotated[Values, AfterValidator(_finite)]


class Addition(RequestBody):
    """A new record, with the fields of its topic."""

    values: _SentValues


class Edit(RequestBody):
    """The fields to change, and what the editor saw in them. In both, null is the default."""

    id: Name
    changes: _SentValues
    seen: _SentValues


class Clash(AnswerBody):
    """A field that somebody else has changed since the editor saw it."""

    field: str
    yours: FieldValue
    theirs: FieldValue


class Clashes(Failure):
    """Why an edit was not saved."""

    clashes: list[Clash]


@routes.post("/api/master-data/{kind}/add", role=Role.PLANNER, status=201, refuses=[404, 409])
def add_master_record(
    kind: RequestedKind,
    user: CurrentUser,
    addition: JsonBody[Addition],
    connections: AppConnections,
) -> MasterRecord:
    """Answers 409 if the table has that id already."""
    values = addition.values
    _check_fields(kind, values)
    name = values.get(kind.key)
    with newest_records(connections, kind) as records:
        if isinstance(name, str) and name in records.names:
            cause = f"the {kind.noun} {name!r} exists already. Edit it, or choose another code."
            raise Refusal(409, cause, [Problem(field=kind.key, cause=cause)])
        return _save(connections, user, records, kind.merged({}, values))


@routes.post("/api/master-data/{kind}/edit", role=Role.PLANNER, conflict=Clashes, refuses=[404])
def edit_master_record(
    kind: RequestedKind, user: CurrentUser, edit: JsonBody[Edit], connections: AppConnections
) -> MasterRecord:
    """Merges the changes onto the newest version.

    If a changed field holds neither what was seen nor the new value, nothing is changed. The answer
    is then 409, with `clashes`: a list of `field`, `yours` and `theirs`.
    """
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
            return MasterRecord(id=edit.id, described=edit.id in records.described, values=newest)
        return _save(connections, user, records, wanted)


def _check_fields(kind: Kind, values: Values) -> None:
    """A topic ignores an unknown field, but here a misspelt one would pass for a change."""
    for name in values:
        if name not in kind.fields:
            raise Refusal.bad_input(name, f"a {kind.noun} has no such field")


def _conflict(names: list[str], wanted: Values, newest: Values) -> Refusal:
    fields = ", ".join(f"`{name}`" for name in names)
    refusal = Refusal(409, f"somebody else has changed {fields} meanwhile. Nothing was saved.")
    clashes = [Clash(field=name, yours=wanted.get(name), theirs=newest.get(name)) for name in names]
    refusal.failure = Clashes(error=refusal.failure.error, clashes=clashes)
    return refusal


def _save(connections: Connections, user: User, records: Records, values: Values) -> MasterRecord:
    kind = records.kind
    publish(connections, user, kind.topic, checked_versions(connections, user, kind, [values]))
    event = msgspec.convert(kind.stated(values), kind.event_type)
    return MasterRecord(id=values[kind.key], described=True, values=records.put(event))
