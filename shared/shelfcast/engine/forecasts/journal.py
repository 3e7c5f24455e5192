"""What is kept of each sale point's recent past, so that it can be learned again."""

from typing import ClassVar

from msgspec import Struct, field

from shelfcast.engine.observations.shelf_state import NEVER


class JournalEntry(Struct, array_like=True):
    """The journal's note of one period."""

    history: bool
    empty: bool
    depot: str | None = None  # the one that got the order which followed it


class Journal(Struct):
    """A sale point's journal and checkpoints, by period."""

    stored_as: ClassVar[str] = "Track"

    entries: dict[int, JournalEntry] = field(default_factory=dict, name="pages")
    checkpoints: list[int] = []
    learned: int = NEVER  # the latest period in its memory
    series: int = 0


class DueForecasts(Struct):
    """The sale points with work due: the first period to learn, and to look ahead from."""

    stored_as: ClassVar[str] = "Agenda"

    due: dict[str, tuple[int, int]] = {}


class KnownSalePoints(Struct):
    """Every sale point that has a track, and the model that made their memories."""

    stored_as: ClassVar[str] = "Register"

    sale_points: list[str] = []
    model: str | None = None
