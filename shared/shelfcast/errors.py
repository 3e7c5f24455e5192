"""The error that users are meant to read."""


class ShelfcastError(Exception):
    """Says where, what, and what to do. Commands print it as one line, with no traceback."""
