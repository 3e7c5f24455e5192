"""Adds, changes and removes stored users, by the rules that keep the console manageable."""

import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Annotated

from fastapi import Depends

from shelfcast_console.accounts.sign_in import Authenticator
from shelfcast_console.accounts.user_store import StoredUser, StoredUsers
from shelfcast_console.accounts.users import LOCAL_USER, Role, User
from shelfcast_console.api.access.audit_log import USERS, note_change
from shelfcast_console.reading.connections import Connections
from shelfcast_console.settings import PREFIX
from shelfcast_console.web.handler_inputs import AppAuthenticator, AppConnections, CurrentUser
from shelfcast_console.web.refusals import Refusal

_VALID_NAME = re.compile(r"\w[\w.@-]{0,99}")  # it is part of a path, where ".." would vanish


@dataclass(frozen=True)
class UserChanges:
    """What one request's user, the `author`, does to the stored users.

    Each method checks against the very users that its change follows on, also with several
    consoles. It raises Refusal and changes nothing, or else writes the audit log.
    """

    author: User
    authenticator: Authenticator
    connections: Connections

    def add(self, new: StoredUser) -> StoredUser:
        if not _VALID_NAME.fullmatch(new.name):
            cause = "use up to 100 letters, digits and .@-_, and begin with a letter or a digit"
            raise Refusal.bad_input("name", cause)

        def decide(stored: StoredUsers) -> StoredUser:
            if stored and self.author is LOCAL_USER:
                raise Refusal(401, "somebody has just added the first user, so sign in")
            for taken in (LOCAL_USER.name, *self.authenticator.configured_users, *stored):
                if taken.casefold() == new.name.casefold():
                    raise Refusal.bad_input("name", f"{taken} is taken")
            if self.author is LOCAL_USER and not _has_master([new.user]):
                cause = "the first user must be a master with a password, who then adds the others"
                raise Refusal.bad_input("role", cause)
            return new

        added = self.authenticator.store.change(new.name, decide)
        assert added is not None
        scope = f"; scope: {_scope_text(new)}" if new.scope else ""
        what = "added with a key;" if new.user.has_key else "added"
        self._note(new.name, f"{what} role: {new.role}{scope}")
        return added

    def edit(
        self, name: str, revision: int | None, edited: Callable[[StoredUser], StoredUser]
    ) -> StoredUser:
        """Without a `revision`, it applies to the user as it is now."""
        before, after = self._replace(name, revision, edited)
        assert after is not None
        self._note(name, _differences(before, after))
        return after

    def remove(self, name: str, revision: int) -> None:
        before, _ = self._replace(name, revision, lambda _: None)
        self._note(name, f"removed the {before.role}")

    def _replace(
        self, name: str, revision: int | None, replaced: Callable[[StoredUser], StoredUser | None]
    ) -> tuple[StoredUser, StoredUser | None]:
        """Returns the user as it was, and as it is."""
        configured = self.authenticator.configured_users
        seen: list[StoredUser] = []

        def decide(stored: StoredUsers) -> StoredUser | None:
            if name not in stored:
                if name in configured:
                    raise Refusal(409, f"{name} is set in {PREFIX}USERS, so change it there")
                raise Refusal(404, f"there is no user {name!r}")
            before = stored[name]
            if revision not in (None, before.revision):
                raise Refusal(409, f"{name} was changed meanwhile. Begin again from the list.")
            after = replaced(before)
            remaining = [each.user for each in {**stored, name: after}.values() if each]
            if _has_master([before.user]) and not _has_master([*configured.values(), *remaining]):
                raise Refusal(409, f"{name} is the last master. Make somebody else a master first.")
            seen.append(before)
            return after

        after = self.authenticator.store.change(name, decide)
        return seen[-1], after

    def _note(self, name: str, change: str) -> None:
        note_change(self.connections, self.author, USERS, change, name)


async def _user_changes(
    user: CurrentUser, authenticator: AppAuthenticator, connections: AppConnections
) -> UserChanges:
    return UserChanges(user, authenticator, connections)


CurrentUserChanges = Annotated[UserChanges, Depends(_user_changes)]


def _has_master(users: Iterable[User]) -> bool:
    """A program's key does not count, since it cannot open the Users page."""
    return any(user.role is Role.MASTER and not user.has_key for user in users)


def _differences(before: StoredUser, after: StoredUser) -> str:
    parts = []
    if before.role != after.role:
        parts.append(f"role: {before.role} → {after.role}")
    if before.scope != after.scope:
        parts.append(f"scope: {_scope_text(before)} → {_scope_text(after)}")
    if before.password_hash != after.password_hash:
        parts.append("the key" if after.user.has_key else "the password")
    return f"changed {'; '.join(parts)}" if parts else "unchanged"


def _scope_text(user: StoredUser) -> str:
    return ", ".join(user.scope) or "none"
