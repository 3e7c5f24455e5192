"""How far a stage has got with one partition, as Redis records it."""

import msgspec
from msgspec import Struct

from shelfcast.errors import ShelfcastError
from shelfcast.runtime.codec import FORMAT


class Progress(Struct):
    """How far a stage has got with one partition."""

    offset: int  # of the next input message
    followed: dict[str, int] = {}  # the same, for each partition that the stage follows
    busy: bool = False  # work is left over
    format: int = FORMAT


def read_progress(stored: bytes | None) -> Progress | None:
    if stored is None:
        return None
    if (found := msgspec.json.decode(stored)["format"]) > FORMAT:
        raise ShelfcastError(
            f"the state in Redis has format {found}, and this release reads up to {FORMAT}. "
            "Upgrade Shelfcast; nothing was changed."
        )
    return msgspec.json.decode(stored, type=Progress)
