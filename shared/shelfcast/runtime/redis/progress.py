"""How far a stage has got with one partition, as Redis records it."""

import msgspec
from msgspec import Struct

from shelfcast.errors import ShelfcastError
from shelfcast.runtime.codec import FORMAT


class Progress(Struct):
    """The point in the log that a partition's state stands for.

    It is committed with the state, so whoever owns the partition next goes on exactly from here.
    """

    offset: int  # of the next input message
    followed: dict[str, int] = {}  # the stage's `followed()`, such as its offsets in the plans
    busy: bool = False  # work is left over
    format: int = FORMAT


def read_progress(stored: bytes | None) -> Progress | None:
    """Raises if a newer release wrote it, whose state this one might misread."""
    if stored is None:
        return None
    its_format = msgspec.json.decode(stored)["format"]
    if its_format > FORMAT:
        raise ShelfcastError(
            f"the state in Redis has format {its_format}, and this release reads up to {FORMAT}. "
            "Upgrade Shelfcast; nothing was changed."
        )
    return msgspec.json.decode(stored, type=Progress)
