"""Hashes passwords and programs' keys. A hash begins with the name of its method."""

import hashlib
import hmac
import re
import secrets

from argon2 import PasswordHasher
from argon2.exceptions import VerifyMismatchError

SHORTEST_PASSWORD = 10  # characters
ENTRY_HASH = re.compile(r"scrypt\.[0-9a-f]{32}\.[0-9a-f]{64}")

_ARGON2 = PasswordHasher()
_KEY_METHOD = "sha256."


def hash_password(password: str) -> str:
    """Argon2id, with the library's own choice of cost."""
    return _ARGON2.hash(password)


def hash_for_entry(password: str) -> str:
    """For SHELFCAST_CONSOLE_USERS, which the commas and dollar signs of Argon2 would break."""
    return _scrypt(password, secrets.token_hex(16))


def new_key() -> tuple[str, str]:
    """A key and its hash. Nobody can guess 256 random bits, so the hash need not be slow."""
    key = f"sck_{secrets.token_urlsafe(32)}"
    return key, _hash_key(key)


def is_of_a_key(hashed: str) -> bool:
    return hashed.startswith(_KEY_METHOD)


def matches(hashed: str, password: str) -> bool:
    if is_of_a_key(hashed):
        return hmac.compare_digest(_hash_key(password), hashed)
    if ENTRY_HASH.fullmatch(hashed):
        _, salt, _ = hashed.split(".")
        return hmac.compare_digest(_scrypt(password, salt), hashed)
    try:
        return _ARGON2.verify(hashed, password)
    except VerifyMismatchError:
        return False


def _hash_key(key: str) -> str:
    return _KEY_METHOD + hashlib.sha256(key.encode()).hexdigest()


def _scrypt(password: str, salt: str) -> str:
    digest = hashlib.scrypt(password.encode(), salt=salt.encode(), n=2**14, r=8, p=5, dklen=32)
    return f"scrypt.{salt}.{digest.hex()}"
