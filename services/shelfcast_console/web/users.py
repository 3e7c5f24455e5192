"""Defines users and their roles, and hashes their passwords."""

import hashlib
import hmac
import re
import secrets
from dataclasses import dataclass, field
from enum import StrEnum
from typing import Self

_VALID_NAME = re.compile(r"[\w.@-]{1,100}")
_VALID_HASH = re.compile(r"scrypt\.[0-9a-f]{32}\.[0-9a-f]{64}")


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


@dataclass(frozen=True)
class Scope:
    """The sale points and depots to which a till, a shop, a depot or a partner is limited."""

    sale_points: frozenset[str] = frozenset()
    depots: frozenset[str] = frozenset()


@dataclass(frozen=True)
class User:
    """A person or a program that may sign in.

    Users are configured, not stored: each is one `entry` in SHELFCAST_CONSOLE_USERS, which holds a
    salted scrypt hash and never the password.
    """

    name: str
    role: Role
    password_hash: str = field(default="", repr=False)
    scope: Scope | None = None

    @classmethod
    def create(cls, name: str, role: str, password: str) -> Self:
        return cls.parse(f"{name}:{role}:{_hashed(password, secrets.token_hex(16))}")

    @classmethod
    def parse(cls, entry: str) -> Self:
        """Reads NAME:ROLE:HASH. No message repeats the hash, which may be a password by mistake."""
        name, _, rest = entry.partition(":")
        role, _, password_hash = rest.partition(":")
        if not (role and _VALID_NAME.fullmatch(name)):
            raise ValueError("write NAME:ROLE:HASH, with letters, digits and .@-_ in the name")
        if role not in list(Role):
            raise ValueError(f"user {name} needs one of the roles {', '.join(Role)}")
        if not _VALID_HASH.fullmatch(password_hash):
            raise ValueError(
                f"user {name} has no password hash. "
                f"`python -m shelfcast_console {name} {role}` makes the entry."
            )
        return cls(name, Role(role), password_hash)

    @property
    def entry(self) -> str:
        return f"{self.name}:{self.role}:{self.password_hash}"

    def has_password(self, password: str) -> bool:
        _, salt, _ = self.password_hash.split(".")
        return hmac.compare_digest(_hashed(password, salt), self.password_hash)


LOCAL_USER = User("local", Role.MASTER)  # whoever reaches a console that has no sign-in


def _hashed(password: str, salt: str) -> str:
    # Dots, because shells and Compose would expand the customary dollar signs.
    digest = hashlib.scrypt(password.encode(), salt=salt.encode(), n=2**14, r=8, p=5, dklen=32)
    return f"scrypt.{salt}.{digest.hex()}"
