"""The routes by which masters manage users and keys, and anybody changes their own password."""

import dataclasses
from typing import Annotated, Literal

from fastapi import Request, Response
from msgspec.structs import replace
from pydantic import Field

from shelfcast_console.accounts import passwords
from shelfcast_console.accounts.sign_in import address_of
from shelfcast_console.accounts.user_store import StoredUser
from shelfcast_console.accounts.users import LOCAL_USER, Role, Scope, User
from shelfcast_console.api.access.user_changes import CurrentUserChanges, UserChanges
from shelfcast_console.web.bodies import AnswerBody, RequestBody
from shelfcast_console.web.contract_types import Name
from shelfcast_console.web.handler_inputs import AppAuthenticator
from shelfcast_console.web.json_body import JsonBody
from shelfcast_console.web.paging import Page, RequestedPaging
from shelfcast_console.web.refusals import Refusal
from shelfcast_console.web.routes import RouteGroup

routes = RouteGroup("users")

ScopeNames = Annotated[
    frozenset[Name],
    Field(
        max_length=1000,
        description="A depot user's depots, or a till's, shop's or partner's sale points. "
        "`*` alone stands for all of them and the network. Other roles have none.",
    ),
]


class ListedUser(AnswerBody):
    """`revision` is null for a user of the settings, which cannot be changed here."""

    name: str
    role: Role
    scope: list[str]
    credential: Literal["password", "key"]
    revision: int | None


class NewUser(RequestBody, extra="forbid"):
    name: str
    role: Role
    password: str
    scope: ScopeNames = frozenset()


class NewProgram(RequestBody, extra="forbid"):
    name: str
    role: Role
    scope: ScopeNames = frozenset()


class IssuedKey(AnswerBody):
    """The name and the password for HTTP Basic. The key cannot be asked for again."""

    name: str
    key: str


class UserEdit(RequestBody, extra="forbid"):
    """`revision` is the one that was listed. What is left out stays as it is."""

    revision: int
    role: Role | None = None
    scope: ScopeNames | None = None
    password: str | None = None


class KeyRenewal(RequestBody):
    revision: int


class PasswordChange(RequestBody):
    current: str
    password: str


@routes.get("/api/users", role=Role.MASTER)
def list_users(authenticator: AppAuthenticator, paging: RequestedPaging) -> Page[ListedUser]:
    """The users of the settings, and the stored ones. The search also looks in their scopes."""
    rows = [_listed(user, None) for user in authenticator.configured_users.values()]
    rows += [_listed(each.user, each.revision) for each in authenticator.store.users().values()]
    for word in paging.search.casefold().split():
        rows = [row for row in rows if word in _searchable_text(row)]
    rows.sort(key=lambda row: row.name.casefold())
    return dataclasses.replace(paging, search="").page_of(rows)


@routes.post("/api/users", role=Role.MASTER, status=204, refuses=[409])
def add_user(request: Request, new: JsonBody[NewUser], changes: CurrentUserChanges) -> Response:
    """Adds a person. The first must be a master: that turns sign-in on, and signs the caller in."""
    scope = _checked_scope(new.role, new.scope)
    user = StoredUser(new.name, new.role, _hashed(new.password), scope)
    if changes.author is LOCAL_USER:
        changes.connections.redis_client.connection.ping()  # the session will need it
        return _signed_in(changes.add(user), request, changes)
    changes.add(user)
    return Response(status_code=204)


@routes.post("/api/users/{name}", role=Role.MASTER, refuses=[404, 409])
def edit_user(name: str, edit: JsonBody[UserEdit], changes: CurrentUserChanges) -> ListedUser:
    """A new role or password ends the user's sessions. It answers 409 to an old `revision`."""
    password_hash = None if edit.password is None else _hashed(edit.password)

    def edited(user: StoredUser) -> StoredUser:
        if password_hash and user.user.has_key:
            raise Refusal.bad_input("password", f"{name} is a program, and has a key instead")
        role = edit.role or user.role
        # Sale points' names do not carry over to a role whose scope is depots, nor the reverse.
        is_same_kind = role.has_scope and (role is Role.DEPOT) == (user.role is Role.DEPOT)
        kept = frozenset(user.scope if is_same_kind else ())
        scope = _checked_scope(role, kept if edit.scope is None else edit.scope)
        return StoredUser(name, role, password_hash or user.password_hash, scope)

    stored = changes.edit(name, edit.revision, edited)
    return _listed(stored.user, stored.revision)


@routes.delete("/api/users/{name}", role=Role.MASTER, status=204, refuses=[404, 409])
def remove_user(name: str, revision: int, changes: CurrentUserChanges) -> Response:
    """Removes a person, or revokes a program's key. The last master cannot be removed."""
    changes.remove(name, revision)
    return Response(status_code=204)


@routes.post("/api/keys", role=Role.MASTER, refuses=[409])
def add_key(new: JsonBody[NewProgram], changes: CurrentUserChanges) -> IssuedKey:
    """Adds a program as a user, with a random key in place of a password."""
    key, key_hash = passwords.new_key()
    changes.add(StoredUser(new.name, new.role, key_hash, _checked_scope(new.role, new.scope)))
    return IssuedKey(name=new.name, key=key)


@routes.post("/api/keys/{name}", role=Role.MASTER, refuses=[404, 409])
def renew_key(name: str, renewal: JsonBody[KeyRenewal], changes: CurrentUserChanges) -> IssuedKey:
    """Gives a program a new key. The old one stops working at once."""
    key, key_hash = passwords.new_key()

    def renewed(user: StoredUser) -> StoredUser:
        if not user.user.has_key:
            raise Refusal(404, f"{name} is a person, and has a password instead")
        return replace(user, password_hash=key_hash)

    changes.edit(name, renewal.revision, renewed)
    return IssuedKey(name=name, key=key)


@routes.post("/api/password", role=None, status=204, refuses=[409])
def change_password(
    request: Request, change: JsonBody[PasswordChange], changes: CurrentUserChanges
) -> Response:
    """Changes the caller's own password. Its sessions end, and the answer opens a new one."""
    user = changes.author
    if user is LOCAL_USER or user.has_key:
        raise Refusal(409, f"{user.name} has no password")
    try:
        changes.authenticator.check_password(user.name, change.current, address_of(request))
    except Refusal as refusal:
        if refusal.status != 401:  # that status would say that the session has ended
            raise
        raise Refusal.bad_input("current", "that is not your password") from None
    password_hash = _hashed(change.password)

    def changed(stored: StoredUser) -> StoredUser:
        if stored.password_hash != user.password_hash:
            raise Refusal(409, f"the password of {user.name} cannot be changed here")
        return replace(stored, password_hash=password_hash)

    return _signed_in(changes.edit(user.name, None, changed), request, changes)


def _signed_in(stored: StoredUser, request: Request, changes: UserChanges) -> Response:
    response = Response(status_code=204)
    changes.authenticator.sessions.open(stored.user, request, response)
    return response


def _listed(user: User, revision: int | None) -> ListedUser:
    return ListedUser(
        name=user.name,
        role=user.role,
        scope=user.scope_names,
        credential="key" if user.has_key else "password",
        revision=revision,
    )


def _searchable_text(row: ListedUser) -> str:
    return " ".join([row.name, row.role, row.credential, *row.scope]).casefold()


def _checked_scope(role: Role, names: frozenset[str]) -> tuple[str, ...]:
    try:
        Scope.of(role, names)
    except ValueError as error:
        raise Refusal.bad_input("scope", str(error)) from None
    return tuple(sorted(names))


def _hashed(password: str) -> str:
    if len(password) < passwords.SHORTEST_PASSWORD:
        cause = f"choose one of at least {passwords.SHORTEST_PASSWORD} characters"
        raise Refusal.bad_input("password", cause)
    return passwords.hash_password(password)
