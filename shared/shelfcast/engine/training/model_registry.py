"""Which fitted model serves which period."""

from bisect import bisect_right, insort

from msgspec import Struct

from shelfcast.contracts.messages import ModelRelease
from shelfcast.contracts.parts import PartBuffer
from shelfcast.engine.training.model_releases import FORMAT, pack, unpack
from shelfcast.errors import ShelfcastError
from shelfcast.forecasting import MODELS
from shelfcast.forecasting.protocol import Model
from shelfcast.settings import Settings

_MOST_UNPACKED = 12  # about as many as a correction needs; the others stay packed, to save memory


def model_type(name: str) -> type[Model]:
    if name not in MODELS:
        raise ShelfcastError(f"there is no model {name!r}. Choose from {', '.join(MODELS)}.")
    return MODELS[name]


class SavedModels(Struct):
    """The contents of a `ModelRegistry`."""

    model: str
    version: int
    published: float
    releases: dict[int, bytes]  # by the period from which each serves
    waiting_parts: dict[int, dict[int, bytes]]
    format: int


class ModelRegistry:
    """The releases of the model that the settings name. Each serves until the next one's period.

    Services `receive` the topic `models`, and the backtest calls `add`. The forecaster asks for the
    model `at` each period that it learns, so a replay uses the models that served at the time.
    Before the oldest release that is kept, the unfitted model serves.
    """

    def __init__(self, settings: Settings) -> None:
        self.calendar = settings.calendar
        self.model_type = model_type(settings.model)
        self.unfitted = self.model_type(self.calendar)
        self.periods: list[int] = []  # from which each release serves, in order
        self.version = 0  # of the latest complete release
        self.published = 0.0  # when that was, in seconds since the epoch
        self._kept = settings.correction_window * 2 + 2  # as far back as a correction can replay
        self._unpacked: dict[int, Model] = {}
        self._packed: dict[int, bytes] = {}
        self._parts = PartBuffer[bytes]()

    def at(self, period: int) -> Model:
        since = self._release_period(period)
        if since is None:
            return self.unfitted
        if since not in self._unpacked:
            if len(self._unpacked) >= _MOST_UNPACKED:
                del self._unpacked[next(iter(self._unpacked))]
            self._unpacked[since] = self.model_type(self.calendar, unpack(self._packed[since]))
        return self._unpacked[since]

    def add(self, period: int, packed: bytes) -> bool:
        """Lets these parameters serve from `period`. Returns whether that changes anything."""
        since = self._release_period(period)
        before = pack(self.unfitted.parameters) if since is None else self._packed[since]
        if period not in self._packed:
            insort(self.periods, period)
        self._packed[period] = packed
        self._unpacked.pop(period, None)
        while len(self.periods) > self._kept:
            self._forget_oldest()
        return packed != before

    def forget_before(self, period: int) -> None:
        """Drops the releases that serve only earlier periods."""
        while len(self.periods) > 1 and self.periods[1] <= period:
            self._forget_oldest()

    def saved(self) -> SavedModels:
        return SavedModels(
            model=self.model_type.name,
            version=self.version,
            published=self.published,
            releases=self._packed,
            waiting_parts=self._parts.waiting,
            format=FORMAT,
        )

    def restore(self, saved: SavedModels) -> None:
        """Fills an empty registry. As in `receive`, another model's releases do not serve."""
        _check_format(saved.version, saved.format)
        self.version = saved.version
        self.published = saved.published
        self._parts.waiting = saved.waiting_parts
        if saved.model == self.model_type.name:
            self._packed = saved.releases
            self.periods = sorted(saved.releases)

    def receive(self, release: ModelRelease) -> int | None:
        """Takes one part of a release. Returns the first period whose model this changes."""
        _check_format(release.version, release.format)
        if release.version <= self.version:
            return None
        parts = self._parts.add(release.version, release.part, release.parts, release.parameters)
        if parts is None:
            return None
        self.version = release.version
        self.published = release.published.timestamp()
        self._parts.clear()
        period = self.calendar.period(release.period)
        if release.model != self.model_type.name:
            return None
        is_change = self.add(period, b"".join(parts))
        return period if is_change else None

    def _release_period(self, period: int) -> int | None:
        place = bisect_right(self.periods, period)
        return self.periods[place - 1] if place else None

    def _forget_oldest(self) -> None:
        oldest = self.periods.pop(0)
        del self._packed[oldest]
        self._unpacked.pop(oldest, None)


def _check_format(version: int, its_format: int) -> None:
    if its_format > FORMAT:
        raise ShelfcastError(
            f"model version {version} has format {its_format}, and this release reads up to "
            f"{FORMAT}. Upgrade Shelfcast."
        )
