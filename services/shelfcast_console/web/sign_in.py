"""Tells who is asking: by a session cookie, or by HTTP Basic for programs."""

import hmac
import secrets
import threading
import time
from base64 import b64decode
from collections.abc import Callable, Sequence

import structlog
from fastapi import Request

from shelfcast_console.web.refusals import Refusal
from shelfcast_console.web.users import LOCAL, Role, User

COOKIE = "shelfcast"
MOST_FAILURES, LOCKOUT = 5, 60.0  # for one name from one address, and the seconds that follow
_MOST_SESSIONS = 10_000


class SignIn:
    def __init__(
        self, users: Sequence[User], lifetime: float, clock: Callable[[], float] = time.monotonic
    ) -> None:
        self.users, self.lifetime = {user.name: user for user in users}, lifetime
        self._clock = clock
        self._sessions: dict[str, tuple[User, float]] = {}
        self._failures: dict[tuple[str, str], tuple[int, float]] = {}
        self._lock = threading.Lock()  # hashing is costly on purpose, so one at a time
        # A till sends its password with every request, and must not pay for the hash each time.
        self._key, self._proven = secrets.token_bytes(32), dict[str, bytes]()

    def user_of(self, request: Request) -> User:
        if not self.users:
            return LOCAL
        scheme, _, encoded = request.headers.get("authorization", "").partition(" ")
        if scheme.lower() == "basic":
            try:
                name, _, password = b64decode(encoded).decode().partition(":")
            except ValueError:
                raise Refusal(401, "the Authorization header is not valid HTTP Basic") from None
            return self.check(name, password, address_of(request))
        user, ends = self._sessions.get(request.cookies.get(COOKIE, ""), (None, 0))
        if user is None or ends < self._clock():
            raise Refusal(401, "sign in first")
        return user

    def check(self, name: str, password: str, address: str) -> User:
        user, attempt = self.users.get(name), (name[:200], address)
        self._refuse_if_locked_out(attempt)
        proof = hmac.digest(self._key, password.encode(), "sha256")
        if user and hmac.compare_digest(proof, self._proven.get(name, b"")):
            return user
        with self._lock:
            failures = self._refuse_if_locked_out(attempt)
            # An unknown name takes as long as a known one.
            if (user or next(iter(self.users.values()))).has_password(password) and user:
                self._proven[name] = proof
                return user
            now = self._clock()
            self._failures = {key: kept for key, kept in self._failures.items() if kept[1] > now}
            self._failures[attempt] = failures + 1, now + LOCKOUT
        structlog.get_logger().warning("sign-in failed", user=user and user.name, address=address)
        raise Refusal(401, "the name or the password is wrong")

    def open(self, user: User) -> str:
        """A new session's token."""
        token = secrets.token_urlsafe(32)
        with self._lock:
            self._sessions[token] = user, self._clock() + self.lifetime
            if len(self._sessions) > _MOST_SESSIONS:
                del self._sessions[next(iter(self._sessions))]
        return token

    def close(self, token: str) -> None:
        with self._lock:
            self._sessions.pop(token, None)

    def _refuse_if_locked_out(self, attempt: tuple[str, str]) -> int:
        """Returns the number of recent failures."""
        failures, until = self._failures.get(attempt, (0, 0))
        if until <= self._clock():
            return 0
        if failures >= MOST_FAILURES:
            raise Refusal(429, "too many wrong passwords. Wait a minute.")
        return failures


def address_of(request: Request) -> str:
    return request.client.host if request.client else ""


def require(user: User, role: Role, action: str) -> None:
    if not user.role.includes(role):
        raise Refusal(403, f"{user.name} is a {user.role}, and it takes a {role} to {action}")
