"""The error for a server that does not answer."""

from shelfcast.errors import ShelfcastError


class Unreachable(ShelfcastError):
    """A server did not answer. Trying again may help."""
