"""Tells who is asking: by a session cookie, or by HTTP Basic for programs."""

import hmac
import secrets
import threading
import time
from base64 import b64decode
from collections.abc import Callable
from typing import NamedTuple

import structlog
from fastapi import Request

from shelfcast.errors import ShelfcastError
from shelfcast.runtime.errors import Unreachable
from shelfcast_console.accounts import passwords
from shelfcast_console.accounts.sessions import Sessions
from shelfcast_console.accounts.user_store import UserStore
from shelfcast_console.accounts.users import LOCAL_USER, Role, User
from shelfcast_console.reading.connections import Connections
from shelfcast_console.settings import PREFIX, ConsoleSettings
from shelfcast_console.web.refusals import Refusal

MOST_FAILURES = 5  # wrong passwords for one name from one address
LOCKOUT = 60.0  # seconds for which they count, from the latest
_NAME_KEPT = 200  # characters of a name that failed to sign in, since anybody can send a long one
_SECONDS_PER_HOUR = 3600


class _Caller(NamedTuple):
    """Failures are counted for this pair, so that nobody can lock a user out from elsewhere."""

    name: str
    address: str


class _Failures(NamedTuple):
    number: int
    expires: float


class Authenticator:
    """Knows the users, and checks their passwords, keys and sessions.

    The application has one, which every API request asks for its user, from any thread. A user of
    the settings comes before a stored one of the same name. A caller who gives too many wrong
    passwords is locked out for a while. With no users at all everybody is `LOCAL_USER`, unless
    other machines can reach the console.
    """

    def __init__(
        self,
        connections: Connections,
        settings: ConsoleSettings,
        clock: Callable[[], float] = time.time,
    ) -> None:
        self.configured_users = {user.name: user for user in settings.users}
        self.store = UserStore(connections)
        session_seconds = settings.session_hours * _SECONDS_PER_HOUR
        self.sessions = Sessions(connections.redis_client, self._find, session_seconds, clock)
        self._public_name = settings.public_name
        self._clock = clock
        self._failures: dict[_Caller, _Failures] = {}
        self._lock = threading.Lock()  # hashing is costly on purpose, so one at a time
        # A till may send a password with every request, and must not pay for the hash each time.
        # So a password that has proved right is remembered, as a cheap digest under a random key.
        self._digest_key = secrets.token_bytes(32)
        self._proven_digests: dict[str, bytes] = {}

    def has_users(self) -> bool:
        return bool(self.configured_users or self.store.users())

    def require_users_if_public(self) -> None:
        """Raises ShelfcastError if other machines can reach a console that has no known user."""
        try:
            if not self._public_name or self.has_users():
                return
            remedy = "Serve loopback first, and add a master on the Users page"
        except Unreachable as error:
            remedy = f"It cannot read the stored users, since {error}. Start it again later"
        raise ShelfcastError(
            f"the console will not serve {self._public_name} without sign-in. {remedy}, or set "
            f"{PREFIX}USERS; `python -m shelfcast_console NAME ROLE` makes an entry."
        )

    def user_of(self, request: Request) -> User:
        """Who made the request. Raises Refusal if it is not signed in."""
        if not (self._public_name or self.has_users()):
            return LOCAL_USER
        scheme, _, encoded = request.headers.get("authorization", "").partition(" ")
        if scheme.lower() == "basic":
            try:
                name, _, password = b64decode(encoded).decode().partition(":")
            except ValueError:
                raise Refusal(401, "the Authorization header is not valid HTTP Basic") from None
            return self.check_password(name, password, address_of(request))
        if user := self.sessions.user_of(request):
            return user
        raise Refusal(401, "sign in first")

    def check_password(self, name: str, password: str, address: str) -> User:
        """The user with this name, and this password or key. Raises Refusal if there is none, or
        if the caller is locked out."""
        user = self._find(name)
        caller = _Caller(name[:_NAME_KEPT], address)
        self._refuse_if_locked_out(caller)
        if user and self._is_quickly_proven(user, password):
            return user
        with self._lock:
            earlier_failures = self._refuse_if_locked_out(caller)
            if user is None or user.has_key:
                passwords.hash_password(password)  # to take as long as a wrong password does
            elif user.has_password(password):
                self._proven_digests[name] = self._digest(user, password)
                return user
            self._note_failures(caller, earlier_failures + 1)
        structlog.get_logger().warning("sign-in failed", user=user and user.name, address=address)
        raise Refusal(401, "the name or the password is wrong")

    def _find(self, name: str) -> User | None:
        if name in self.configured_users:
            return self.configured_users[name]
        stored = self.store.users().get(name)
        return stored.user if stored else None

    def _is_quickly_proven(self, user: User, password: str) -> bool:
        if user.has_key:
            return user.has_password(password)
        proven = self._proven_digests.get(user.name, b"")
        return hmac.compare_digest(self._digest(user, password), proven)

    def _digest(self, user: User, password: str) -> bytes:
        """It covers the hash, so that a password which has been changed is proven no more."""
        return hmac.digest(self._digest_key, f"{user.password_hash}:{password}".encode(), "sha256")

    def _refuse_if_locked_out(self, caller: _Caller) -> int:
        """Returns the number of recent failures."""
        failures = self._failures.get(caller)
        if failures is None or failures.expires <= self._clock():
            return 0
        if failures.number >= MOST_FAILURES:
            raise Refusal(429, "too many wrong passwords. Wait a minute.")
        return failures.number

    def _note_failures(self, caller: _Caller, number: int) -> None:
        """Also forgets the failures of any caller that have expired."""
        now = self._clock()
        self._failures = {who: kept for who, kept in self._failures.items() if kept.expires > now}
        self._failures[caller] = _Failures(number, now + LOCKOUT)


def address_of(request: Request) -> str:
    return request.client.host if request.client else ""


def require_role(user: User, role: Role, action: str) -> None:
    """Raises Refusal unless the user has the role. `action` ends the sentence that says so."""
    if not user.role.includes(role):
        raise Refusal(403, f"{user.name} is a {user.role}, and it takes a {role} to {action}")
