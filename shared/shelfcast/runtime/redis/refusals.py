"""Tells the errors that trying again cannot mend from those that pass, and says what would."""

import ssl

from redis import RedisError
from redis.exceptions import (
    AuthenticationError,
    NoPermissionError,
    ReadOnlyError,
    RedisClusterException,
    ResponseError,
)

from shelfcast.errors import ShelfcastError
from shelfcast.runtime.errors import Unreachable

REDIS_FAILURES = (RedisError, RedisClusterException)

_SIGN_IN = "Check the user and the password in SHELFCAST_REDIS."
_RIGHTS = "Give Shelfcast's user the rights that docs/how-to/secure.md lists."
_TRUST = "Check the host and `ssl_ca_certs` in SHELFCAST_REDIS."
_DATABASE = "Name database 0 in SHELFCAST_REDIS."
_VERSION = "Shelfcast needs Redis 7 or Valkey, with the commands that docs/how-to/secure.md lists."
# These have no exception of their own in redis-py.
_REMEDIES_BY_WORDING = {
    "The user executing the script": _RIGHTS,  # Redis 7.0
    "ACL failure in script": _RIGHTS,
    "DB index is out of range": _DATABASE,
    "SELECT is not allowed": _DATABASE,
    "option can only be 0 in cluster mode": _DATABASE,
    "unknown command": _VERSION,
    "Error compiling script": _VERSION,
    "running in protected mode": "Give Redis a password, and put it in SHELFCAST_REDIS.",
    "WRONGTYPE": "Another program uses Shelfcast's keys. Choose another SHELFCAST_PREFIX.",
}


def explained(error: Exception, address: object) -> ShelfcastError:
    """One of `REDIS_FAILURES` for a user to read. It is `Unreachable` if it may pass."""
    if lasting := lasting_cause(error):
        cause, remedy = lasting
        return ShelfcastError(f"Redis at {address} cannot be used: {described(cause)}. {remedy}")
    if isinstance(error, ReadOnlyError):
        return Unreachable(f"Redis at {address} is a read-only replica, and not the primary")
    return Unreachable(f"Redis at {address} failed: {described(error)}")


def lasting_cause(error: BaseException) -> tuple[BaseException, str] | None:
    """The error behind this one that will not pass, and its remedy. None if there is none."""
    if isinstance(error, AuthenticationError):
        return error, _SIGN_IN
    if isinstance(error, NoPermissionError):
        return error, _RIGHTS
    if isinstance(error.__context__, ssl.SSLCertVerificationError):
        return error, _TRUST
    if isinstance(error, ResponseError | RedisClusterException):
        for wording, remedy in _REMEDIES_BY_WORDING.items():
            if wording in str(error):
                return error, remedy
    # The cluster's client wraps what a node said, even a missing right, in an error of its own.
    if isinstance(error, RedisClusterException) and (cause := error.__cause__ or error.__context__):
        return lasting_cause(cause)
    return None


def described(error: BaseException) -> str:
    """An error's text, without the arguments that Redis quotes, since one may be a password."""
    return str(error).partition(", with args beginning with")[0].rstrip(". ")
