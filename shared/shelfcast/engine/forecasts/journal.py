"""What is kept of each sale point's recent past, so that it can be learned again."""

from typing import ClassVar, NamedTuple

from msgspec import Struct, field

from shelfcast.engine.observations.shelf_state import NEVER


class JournalEntry(Struct, array_like=True):
    """One period of a journal. Its observation is stored apart, and read only to be learned."""

    history: bool  # imported, so no forecast follows it
    empty: bool  # says no more than that the period is over
    depot: str | None = None  # the one that got the order which followed it


class Journal(Struct):
    """The periods that a sale point can learn again, and the checkpoints to start from."""

    stored_as: ClassVar[str] = "Track"

    entries: dict[int, JournalEntry] = field(default_factory=dict, name="pages")  # by period
    checkpoints: list[int] = []  # their periods, oldest first
    learned: int = NEVER  # the latest period in its forecast state
    series: int = 0  # about how many it has, for sizing batches

    def depots(self, periods: range) -> set[str]:
        """Those that got the forecasts which followed these periods."""
        entries = map(self.entries.get, periods)
        return {entry.depot for entry in entries if entry and entry.depot is not None}


class DueWork(NamedTuple):
    """How far back one sale point has to go."""

    learn_from: int  # the first period to learn
    forecast_from: int  # the first ended period after which to forecast


class DueForecasts(Struct):
    """The sale points with work due, in the order in which they get their turn."""

    stored_as: ClassVar[str] = "Agenda"

    by_sale_point: dict[str, DueWork] = field(default_factory=dict, name="due")


class KnownSalePoints(Struct):
    """Every sale point that has a journal, and the model that made their forecast states."""

    stored_as: ClassVar[str] = "Register"

    sale_points: list[str] = []
    model: str | None = None
