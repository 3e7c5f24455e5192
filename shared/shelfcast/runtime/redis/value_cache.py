"""The small values that a worker last read from Redis or wrote there.

Only the owner of a partition changes its keys, so its copies hold for as long as its lease does. If
the lease has lapsed, the commit of whatever was worked out from them is refused.
"""

from collections.abc import Callable, Sequence

_LARGEST_VALUE = 8192  # bytes; for a longer value, the trip to Redis is the least of the cost
_OVERHEAD = 200  # bytes that an entry takes besides its value
_GENERATION_BYTES = 2_000_000


class ValueCache:
    """Spares a worker's steps most of their trips to Redis, in a bounded amount of memory.

    Values are noted in a young generation. When that is full it becomes the old one, and the former
    old one is dropped. A value that is read from the old generation moves to the young, so only
    what has gone unused for a whole generation is forgotten.
    """

    def __init__(self) -> None:
        self._young: dict[bytes, bytes | None] = {}
        self._old: dict[bytes, bytes | None] = {}
        self._young_bytes = 0

    def read(
        self, keys: Sequence[bytes], fetch: Callable[[list[bytes]], list[bytes | None]]
    ) -> dict[bytes, bytes | None]:
        """Each key's value, or None if it has none. `fetch` is asked for those not at hand."""
        young = {key: self._young[key] for key in keys if key in self._young}
        renewed = {key: self._old[key] for key in keys if key in self._old}
        if missing := [key for key in keys if key not in young and key not in renewed]:
            renewed.update(zip(missing, fetch(missing), strict=True))
        for key, value in renewed.items():
            self.note(key, value)
        return young | renewed

    def note(self, key: bytes, value: bytes | None) -> None:
        """Keeps the value if it is small. None stands for a key that has no value."""
        self.forget(key)
        size = len(value or b"")
        if size > _LARGEST_VALUE:
            return
        if self._young_bytes > _GENERATION_BYTES:
            self._old = self._young
            self._young = {}
            self._young_bytes = 0
        self._young[key] = value
        self._young_bytes += size + _OVERHEAD

    def forget(self, key: bytes) -> None:
        self._old.pop(key, None)
        if key in self._young:
            self._young_bytes -= len(self._young.pop(key) or b"") + _OVERHEAD
