"""A lock that processes share through Redis, and that frees itself if its holder dies."""

import secrets

from shelfcast.runtime.redis.redis_client import RedisClient

# redis-py's own lock needs SCRIPT LOAD and PEXPIRE, which are not among the rights that we ask for.
_HOLD = """
local holder = redis.call('GET', KEYS[1])
if holder and holder ~= ARGV[1] then return 0 end
redis.call('SET', KEYS[1], ARGV[1], 'PX', ARGV[2])
return 1
"""
_RELEASE = "if redis.call('GET', KEYS[1]) == ARGV[1] then redis.call('DEL', KEYS[1]) end"


class ExpiringLock:
    """One would-be holder of the lock with this name. No call waits."""

    def __init__(self, redis_client: RedisClient, name: str, seconds: int) -> None:
        self._redis_client = redis_client
        self._key = f"{redis_client.settings.prefix}{name}".encode()
        self._milliseconds = str(1000 * seconds)
        self._holder = secrets.token_hex(16)

    def hold(self) -> bool:
        """Takes the lock for `seconds`, or keeps it as long again. False if another has it."""
        return bool(self._redis_client.run(_HOLD, [self._key], [self._holder, self._milliseconds]))

    def release(self) -> None:
        self._redis_client.run(_RELEASE, [self._key], [self._holder])
