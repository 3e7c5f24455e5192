"""Tells who is asking: by a session cookie, or by HTTP Basic for programs."""

import hmac
import secrets
import threading
import time
from base64 import b64decode
from collections.abc import Callable, Sequence
from typing import NamedTuple

import structlog
from fastapi import Request

from shelfcast_console.web.refusals import Refusal
from shelfcast_console.web.users import LOCAL_USER, Role, User

COOKIE = "shelfcast"
MOST_FAILURES = 5  # wrong passwords for one name from one address
LOCKOUT = 60.0  # seconds for which they count, from the latest
_MOST_SESSIONS = 10_000
_NAME_KEPT = 200  # characters of a name that failed to sign in, since anybody can send a long one


class _Session(NamedTuple):
    user: User
    expires: float


class _Caller(NamedTuple):
    """Failures are counted for this pair, so that nobody can lock a user out from elsewhere."""

    name: str
    address: str


class _Failures(NamedTuple):
    number: int
    expires: float


class Authenticator:
    """Checks passwords, and keeps the sessions of those who have signed in.

    The application has one, which every API request asks for its user, from any thread. A caller
    who gives too many wrong passwords is locked out for a while. Sessions are held in memory, so a
    restart signs everybody out. If no users are configured, everybody is `LOCAL_USER`.
    """

    def __init__(
        self,
        users: Sequence[User],
        session_seconds: float,
        clock: Callable[[], float] = time.monotonic,
    ) -> None:
        self.users = {user.name: user for user in users}
        self.session_seconds = session_seconds
        self._clock = clock
        self._sessions: dict[str, _Session] = {}  # by token, the oldest first
        self._failures: dict[_Caller, _Failures] = {}
        self._lock = threading.Lock()  # hashing is costly on purpose, so one at a time
        # A till sends its password with every request, and must not pay for the hash each time.
        # So a password that has proved right is remembered, as a cheap digest under a random key.
        self._digest_key = secrets.token_bytes(32)
        self._proven_digests: dict[str, bytes] = {}

    def user_of(self, request: Request) -> User:
        """Who made the request. Raises Refusal if it is not signed in."""
        if not self.users:
            return LOCAL_USER
        scheme, _, encoded = request.headers.get("authorization", "").partition(" ")
        if scheme.lower() == "basic":
            try:
                name, _, password = b64decode(encoded).decode().partition(":")
            except ValueError:
                raise Refusal(401, "the Authorization header is not valid HTTP Basic") from None
            return self.check_password(name, password, address_of(request))
        session = self._sessions.get(request.cookies.get(COOKIE, ""))
        if session is None or session.expires < self._clock():
            raise Refusal(401, "sign in first")
        return session.user

    def check_password(self, name: str, password: str, address: str) -> User:
        """The user with this name and password. Raises Refusal if there is none, or if the caller
        is locked out."""
        user = self.users.get(name)
        caller = _Caller(name[:_NAME_KEPT], address)
        self._refuse_if_locked_out(caller)
        digest = hmac.digest(self._digest_key, password.encode(), "sha256")
        if user and hmac.compare_digest(digest, self._proven_digests.get(name, b"")):
            return user
        with self._lock:
            earlier_failures = self._refuse_if_locked_out(caller)
            # An unknown name is checked against somebody's hash, to take as long as a known one.
            user_to_check = user or next(iter(self.users.values()))
            matches = user_to_check.has_password(password)
            if user and matches:
                self._proven_digests[name] = digest
                return user
            self._note_failures(caller, earlier_failures + 1)
        structlog.get_logger().warning("sign-in failed", user=user and user.name, address=address)
        raise Refusal(401, "the name or the password is wrong")

    def open_session(self, user: User) -> str:
        """Returns the new session's token. If there are too many sessions, the oldest ends."""
        token = secrets.token_urlsafe(32)
        with self._lock:
            self._sessions[token] = _Session(user, self._clock() + self.session_seconds)
            if len(self._sessions) > _MOST_SESSIONS:
                del self._sessions[next(iter(self._sessions))]
        return token

    def close_session(self, token: str) -> None:
        with self._lock:
            self._sessions.pop(token, None)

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
