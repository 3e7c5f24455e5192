"""Users, their roles and their passwords."""

import hashlib
import hmac
import re
import secrets
from dataclasses import dataclass, field
from enum import StrEnum
from typing import Self

_NAME = re.compile(r"[\w.@-]{1,100}")
_HASH = re.compile(r"scrypt\.[0-9a-f]{32}\.[0-9a-f]{64}")


class Role(StrEnum):
    TILL = "till"
    VIEWER = "viewer"
    PLANNER = "planner"
    MASTER = "master"

    def includes(self, other: "Role") -> bool:
        """A till and a viewer have nothing in common. A planner is both, and a master is all."""
        return self in (other, Role.MASTER) or (self is Role.PLANNER and other is not Role.MASTER)


@dataclass(frozen=True)
class User:
    name: str
    role: Role
    password_hash: str = field(default="", repr=False)

    @classmethod
    def create(cls, name: str, role: str, password: str) -> Self:
        return cls.parse(f"{name}:{role}:{_hashed(password, secrets.token_hex(16))}")

    @classmethod
    def parse(cls, entry: str) -> Self:
        """Reads NAME:ROLE:HASH. No message repeats the hash, which may be a password by mistake."""
        name, role, password_hash = [*entry.split(":", 2), "", ""][:3]
        if not (role and _NAME.fullmatch(name)):
            raise ValueError("write NAME:ROLE:HASH, with letters, digits and .@-_ in the name")
        if role not in list(Role):
            raise ValueError(f"user {name} needs one of the roles {', '.join(Role)}")
        if not _HASH.fullmatch(password_hash):
            raise ValueError(
                f"user {name} has no password hash. "
                f"`python -m shelfcast_console {name} {role}` makes the entry."
            )
        return cls(name, Role(role), password_hash)

    @property
    def entry(self) -> str:
        return f"{self.name}:{self.role}:{self.password_hash}"

    def has_password(self, password: str) -> bool:
        salt = self.password_hash.split(".")[1]
        return hmac.compare_digest(_hashed(password, salt), self.password_hash)


LOCAL = User("local", Role.MASTER)  # whoever reaches a console that has no sign-in


def _hashed(password: str, salt: str) -> str:
    # Dots, because shells and Compose would expand the customary dollar signs.
    digest = hashlib.scrypt(password.encode(), salt=salt.encode(), n=2**14, r=8, p=5, dklen=32)
    return f"scrypt.{salt}.{digest.hex()}"
