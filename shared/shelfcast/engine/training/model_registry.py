"""Which model serves which period, and models as messages."""

from bisect import bisect_right, insort

from shelfcast.contracts.messages import ModelRelease
from shelfcast.contracts.parts import PartBuffer
from shelfcast.engine.training.model_releases import FORMAT, pack, unpack
from shelfcast.errors import ShelfcastError
from shelfcast.forecasting import MODELS
from shelfcast.forecasting.protocol import Model
from shelfcast.settings import Settings

_MOST_UNPACKED = 12  # about as many as a correction meets; the rest wait in a fraction of the room


def model_type(name: str) -> type[Model]:
    if name not in MODELS:
        raise ShelfcastError(f"there is no model {name!r}. Choose from {', '.join(MODELS)}.")
    return MODELS[name]


class ModelRegistry:
    """The released models of the chosen kind. Each serves from its period until the next one's."""

    def __init__(self, settings: Settings) -> None:
        self.calendar = settings.calendar
        self.kind = model_type(settings.model)
        self.unfitted = self.kind(self.calendar)
        self.periods: list[int] = []
        self.version = 0
        self._kept = settings.correction_window * 2 + 2  # as far back as a correction can replay
        self._models: dict[int, Model] = {}
        self._packed: dict[int, bytes] = {}
        self._parts = PartBuffer[bytes]()

    def at(self, period: int) -> Model:
        if (since := self._since(period)) is None:
            return self.unfitted
        if since not in self._models:
            if len(self._models) >= _MOST_UNPACKED:
                del self._models[next(iter(self._models))]
            self._models[since] = self.kind(self.calendar, unpack(self._packed[since]))
        return self._models[since]

    def add(self, period: int, packed: bytes) -> bool:
        """Lets these parameters serve from `period`. Returns whether that changes anything."""
        since = self._since(period)
        before = pack(self.unfitted.parameters) if since is None else self._packed[since]
        if period not in self._packed:
            insort(self.periods, period)
        self._packed[period] = packed
        self._models.pop(period, None)
        while len(self.periods) > self._kept:
            self._models.pop(self.periods[0], None)
            del self._packed[self.periods.pop(0)]
        return packed != before

    def receive(self, release: ModelRelease) -> int | None:
        """Takes one part of a release. Returns the first period whose model this changes."""
        if release.format > FORMAT:
            raise ShelfcastError(
                f"model version {release.version} has format {release.format}, and this release "
                f"reads up to {FORMAT}. Upgrade Shelfcast."
            )
        if release.version <= self.version:
            return None
        parts = self._parts.add(release.version, release.part, release.parts, release.parameters)
        if parts is None:
            return None
        self.version = release.version
        self._parts.clear()
        period = self.calendar.period(release.period)
        packed = b"".join(parts)
        return period if release.model == self.kind.name and self.add(period, packed) else None

    def _since(self, period: int) -> int | None:
        place = bisect_right(self.periods, period)
        return self.periods[place - 1] if place else None
