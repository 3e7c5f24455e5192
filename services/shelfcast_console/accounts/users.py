"""Defines users, their roles and their scopes."""

import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field
from enum import StrEnum
from typing import Self
from urllib.parse import quote, unquote

from shelfcast.contracts.events import NETWORK
from shelfcast_console.accounts import passwords

_VALID_NAME = re.compile(r"[\w.@-]{1,100}")


class Role(StrEnum):
    """What a user may do.

    A till only sends facts, such as sales, and a viewer only reads. A planner does both, and also
    sends plans and master data. A master also sets the rules, and the links between products.
    A shop, a depot and a partner may use only the routes that name their role.
    """

    TILL = "till"
    SHOP = "shop"
    DEPOT = "depot"
    PARTNER = "partner"
    VIEWER = "viewer"
    PLANNER = "planner"
    MASTER = "master"

    def includes(self, other: "Role") -> bool:
        """Whether this role may do all that `other` may."""
        if self in (Role.SHOP, Role.DEPOT) and other is Role.TILL:
            return True
        return self in (other, Role.MASTER) or (self is Role.PLANNER and other is not Role.MASTER)

    @property
    def has_scope(self) -> bool:
        return self in (Role.TILL, Role.SHOP, Role.DEPOT, Role.PARTNER)


@dataclass(frozen=True)
class Scope:
    """The sale points and depots to which a till, a shop, a depot or a partner is limited."""

    sale_points: frozenset[str] = frozenset()
    depots: frozenset[str] = frozenset()

    @classmethod
    def of(cls, role: Role, names: Collection[str]) -> Self | None:
        """From the names of a depot user's depots, or of any other's sale points.

        It is None for a user without limits, which a role that has a scope must ask for with `*`.
        Raises ValueError if the names do not suit the role.
        """
        if not role.has_scope:
            if names:
                raise ValueError(f"a {role} works for the whole network, and has no scope")
            return None
        if not names:
            places = "depots" if role is Role.DEPOT else "sale points"
            raise ValueError(f"a {role} needs its {places}, or {NETWORK} for all of them")
        if NETWORK in names:
            if len(names) > 1:
                raise ValueError(f"{NETWORK} stands for all, so give no other name beside it")
            return None
        return cls(depots=frozenset(names)) if role is Role.DEPOT else cls(frozenset(names))


@dataclass(frozen=True)
class User:
    """A person or a program that may use the console.

    Each comes from the `UserStore`, or from an `entry` in SHELFCAST_CONSOLE_USERS. Both hold the
    hash of a password or a key, and never the thing itself.
    """

    name: str
    role: Role
    password_hash: str = field(default="", repr=False)
    scope: Scope | None = None
    generation: int = 0  # it changes with the role and the password, which ends the sessions

    @classmethod
    def create(cls, name: str, role: str, password: str, scope: Sequence[str] = ()) -> Self:
        """A user for the settings."""
        return cls._checked(name, role, passwords.hash_for_entry(password), scope)

    @classmethod
    def parse(cls, entry: str) -> Self:
        """Reads NAME:ROLE:HASH, which :SCOPE may follow, with + between percent-encoded names."""
        name, role, password_hash, scope = (*entry.split(":", 3), "", "", "")[:4]
        names = [unquote(each) for each in scope.split("+") if each]
        return cls._checked(name, role, password_hash, names)

    @classmethod
    def _checked(cls, name: str, role: str, password_hash: str, scope: Sequence[str]) -> Self:
        """No message repeats the hash, which may be a password by mistake."""
        if not (role and _VALID_NAME.fullmatch(name)):
            raise ValueError("write NAME:ROLE:HASH, with letters, digits and .@-_ in the name")
        if role not in list(Role):
            raise ValueError(f"user {name} needs one of the roles {', '.join(Role)}")
        if not passwords.ENTRY_HASH.fullmatch(password_hash):
            raise ValueError(
                f"user {name} has no password hash. "
                f"`python -m shelfcast_console {name} {role}` makes the entry."
            )
        if role == Role.TILL and not scope:  # such entries are older than scopes
            scope = [NETWORK]
        try:
            return cls(name, Role(role), password_hash, Scope.of(Role(role), scope))
        except ValueError as error:
            raise ValueError(f"user {name}: {error}") from None

    @property
    def entry(self) -> str:
        entry = f"{self.name}:{self.role}:{self.password_hash}"
        if self.scope is None and (self.role is Role.TILL or not self.role.has_scope):
            return entry
        return f"{entry}:{'+'.join(quote(name, safe=NETWORK) for name in self.scope_names)}"

    @property
    def scope_names(self) -> list[str]:
        """The names from which `Scope.of` makes its scope."""
        if self.scope:
            return sorted(self.scope.sale_points | self.scope.depots)
        return [NETWORK] if self.role.has_scope else []

    @property
    def has_key(self) -> bool:
        """Whether it is a program, with a key in place of a password."""
        return passwords.is_of_a_key(self.password_hash)

    def has_password(self, password: str) -> bool:
        return passwords.matches(self.password_hash, password)


LOCAL_USER = User("local", Role.MASTER)  # whoever reaches a console that has no sign-in
