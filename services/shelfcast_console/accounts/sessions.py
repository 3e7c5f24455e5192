"""Keeps browsers' sessions in Redis, where they outlast a console and serve all consoles."""

import hmac
import secrets
import time
from collections.abc import Callable
from urllib.parse import quote, unquote

from fastapi import Request, Response

from shelfcast.runtime.redis.redis_client import RedisClient
from shelfcast_console.accounts.users import User

COOKIE = "shelfcast"
MOST_SESSIONS = 100  # of one user
FORMAT = 1  # it is part of the key


class Sessions:
    """Opens, checks and closes sessions. Any thread may use it.

    A cookie holds a user's name and a random token. Redis has a hash for each user, from a digest
    of each token to the time at which it expires. The digest also covers the user's role and
    password, so a change of either ends the sessions with nothing to delete. And whoever can read
    or write Redis still cannot make a cookie.
    """

    def __init__(
        self,
        redis_client: RedisClient,
        find_user: Callable[[str], User | None],
        seconds: float,
        clock: Callable[[], float] = time.time,
    ) -> None:
        self._redis_client = redis_client
        self._find_user = find_user
        self._seconds = seconds
        self._clock = clock

    def open(self, user: User, request: Request, response: Response) -> None:
        """Sets the cookie. If the user has too many sessions, the oldest ends."""
        token = secrets.token_urlsafe(32)
        key = self._key(user)
        self._make_room(key)
        self._redis_client.connection.hset(key, _digest(user, token), self._clock() + self._seconds)
        response.set_cookie(
            COOKIE,
            f"{token}.{quote(user.name)}",
            max_age=int(self._seconds),
            secure=request.headers.get("origin", str(request.url)).startswith("https:"),
            httponly=True,
            samesite="strict",
        )

    def user_of(self, request: Request) -> User | None:
        """The user whose session the request has, if it has one that has not ended."""
        user, token = self._claim(request)
        if user is None:
            return None
        expires = self._redis_client.connection.hget(self._key(user), _digest(user, token))
        return user if expires and self._clock() < float(expires) else None

    def close(self, request: Request, response: Response) -> None:
        user, token = self._claim(request)
        if user:
            self._redis_client.connection.hdel(self._key(user), _digest(user, token))
        response.delete_cookie(COOKIE)

    def _claim(self, request: Request) -> tuple[User | None, str]:
        """Who the cookie says that it is, and its token."""
        token, _, name = request.cookies.get(COOKIE, "").partition(".")
        return self._find_user(unquote(name)) if name else None, token

    def _make_room(self, key: str) -> None:
        connection = self._redis_client.connection
        expiries = {digest: float(at) for digest, at in connection.hgetall(key).items()}
        now = self._clock()
        current = sorted((d for d in expiries if expiries[d] > now), key=expiries.__getitem__)
        if ended := expiries.keys() - current[1 - MOST_SESSIONS :]:
            connection.hdel(key, *ended)

    def _key(self, user: User) -> str:
        return f"{self._redis_client.settings.prefix}sessions:{FORMAT}:{user.name}"


def _digest(user: User, token: str) -> str:
    credentials = f"{user.role}:{user.generation}:{user.password_hash}"
    return hmac.new(credentials.encode(), token.encode(), "sha256").hexdigest()
