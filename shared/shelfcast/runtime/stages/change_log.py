"""Remembers what followed messages have changed, until every partition has had a step since."""

from bisect import bisect_left
from collections import defaultdict
from collections.abc import Mapping, Sequence
from operator import itemgetter

from shelfcast.engine.catalog import InputChange
from shelfcast.runtime.redis.lease import Fenced

_FEWEST_TO_PRUNE = 1000

Followed = Mapping[str, int]  # as in `Progress`: the next offset of each followed partition


class ChangeLog:
    """By followed partition, each change with the offset of the message that made it."""

    def __init__(self) -> None:
        self._changes: dict[str, list[tuple[int, InputChange]]] = defaultdict(list)
        self._pruned_before: dict[str, int] = {}
        self._room = _FEWEST_TO_PRUNE  # for further changes, before it is pruned again

    def __len__(self) -> int:
        return sum(map(len, self._changes.values()))

    @property
    def is_long(self) -> bool:
        """Whether it has doubled since it was last pruned."""
        return self._room < 0

    def add(self, followed: str, offset: int, changes: list[InputChange]) -> None:
        self._changes[followed] += [(offset, change) for change in changes]
        self._room -= len(changes)

    def after(self, positions: Followed) -> list[InputChange]:
        """Raises `Fenced` if some were pruned, for then Redis has gone back in time."""
        if any(positions.get(name, first) < first for name, first in self._pruned_before.items()):
            raise Fenced
        return [
            change
            for name in self._changes
            for change in self.from_offset(name, positions.get(name, 0))
        ]

    def from_offset(self, followed: str, offset: int) -> list[InputChange]:
        changes = self._changes.get(followed, [])
        return [change for _, change in changes[_index_of(offset, changes) :]]

    def prune(self, partitions: Sequence[Followed]) -> None:
        """Drops what all of a stage's partitions have passed."""
        for name, changes in self._changes.items():
            first = min(positions.get(name, 0) for positions in partitions)
            del changes[: _index_of(first, changes)]
            self._pruned_before[name] = max(first, self._pruned_before.get(name, 0))
        self._room = max(len(self), _FEWEST_TO_PRUNE)


def _index_of(offset: int, changes: list[tuple[int, InputChange]]) -> int:
    return bisect_left(changes, offset, key=itemgetter(0))
