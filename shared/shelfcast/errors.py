"""Defines the one error that users are meant to read."""


class ShelfcastError(Exception):
    """A mistake in the input or the setup, or a server that is away: what a user can put right.

    Its text says where, what, and what to do. Commands print it as one line, with no traceback.
    """
