"""The error for a server that does not answer."""

from shelfcast.errors import ShelfcastError


class Unreachable(ShelfcastError):
    """A server did not answer, or a disk is full. Trying again may help."""
