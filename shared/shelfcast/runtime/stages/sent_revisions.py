"""What a stage remembers of the revisions that it has published."""

from collections.abc import Collection, Iterable
from typing import ClassVar, NamedTuple

from msgspec import Struct, field

from shelfcast.engine.store import Store


class RevisionSequence(NamedTuple):
    """Revisions that are numbered together, period by period."""

    topic: str
    subject: str
    about: str  # a sale point, say. All the sequences about it share a key in the store

    @property
    def name(self) -> tuple[str, str]:
        return self.topic, self.subject


class SentRevisions(Struct):
    """The revision and digest of what was last published in one sequence, by period."""

    stored_as: ClassVar[str] = "Sent"

    latest: dict[int, tuple[int, int]] = field(default_factory=dict, name="editions")
    forgotten: int = 0  # the highest revision that is no longer listed

    def forget(self, periods: Iterable[int]) -> None:
        for period in periods:
            revision, _ = self.latest.pop(period)
            self.forgotten = max(self.forgotten, revision)


class SentAbout(Struct):
    """All that was sent about one thing, by topic and subject."""

    stored_as: ClassVar[str] = "SentAbout"

    sequences: dict[tuple[str, str], SentRevisions] = {}


class SentLog:
    """Reads all the sequences of a step at once. After changing one, call `save`."""

    def __init__(self, store: Store, sequences: Collection[RevisionSequence]) -> None:
        self._store = store
        keys = list({(sequence.about,) for sequence in sequences})
        self._stored = {
            about: sent or SentAbout()
            for (about,), sent in zip(keys, store.get(SentAbout, keys), strict=True)
        }
        self._add([each for each in sequences if each.name not in self._beside(each)])

    def __getitem__(self, sequence: RevisionSequence) -> SentRevisions:
        return self._beside(sequence)[sequence.name]

    def save(self, sequence: RevisionSequence) -> None:
        self._store.put((sequence.about,), self._stored[sequence.about])

    def _beside(self, sequence: RevisionSequence) -> dict[tuple[str, str], SentRevisions]:
        return self._stored[sequence.about].sequences

    def _add(self, sequences: list[RevisionSequence]) -> None:
        """Earlier releases gave each sequence a key of its own, which is taken over here."""
        stored = self._store.get(SentRevisions, [sequence.name for sequence in sequences])
        for sequence, earlier in zip(sequences, stored, strict=True):
            self._beside(sequence)[sequence.name] = earlier or SentRevisions()
            if earlier:
                self._store.delete(SentRevisions, sequence.name)
                self.save(sequence)
