"""The small values that a worker last read from Redis or wrote there.

Only the owner of a partition changes its keys, so its copies hold for as long as its lease does. If
the lease has lapsed, the commit of whatever was worked out from them is refused.
"""

from collections.abc import Callable, Sequence

_SMALL = 8192  # bytes; for a longer value, the trip to Redis is the least of the cost
_OVERHEAD = 200  # bytes that an entry takes besides its value
_GENERATION = 2_000_000  # bytes


class ValueCache:
    """Keeps two generations. What has not been used for a whole one is forgotten."""

    def __init__(self) -> None:
        self._young: dict[bytes, bytes | None] = {}
        self._old: dict[bytes, bytes | None] = {}
        self._size = 0

    def read(
        self, keys: Sequence[bytes], fetch: Callable[[list[bytes]], list[bytes | None]]
    ) -> dict[bytes, bytes | None]:
        """Each key's value, or None if it has none. `fetch` is asked for those not at hand."""
        found = {key: self._young[key] for key in keys if key in self._young}
        renewed = {key: self._old[key] for key in keys if key in self._old}
        if missing := [key for key in keys if key not in found and key not in renewed]:
            renewed.update(zip(missing, fetch(missing), strict=True))
        for key, value in renewed.items():
            self.note(key, value)
        return found | renewed

    def note(self, key: bytes, value: bytes | None) -> None:
        self.forget(key)
        if (size := len(value or b"")) > _SMALL:
            return
        if self._size > _GENERATION:
            self._old, self._young, self._size = self._young, {}, 0
        self._young[key] = value
        self._size += size + _OVERHEAD

    def forget(self, key: bytes) -> None:
        self._old.pop(key, None)
        if key in self._young:
            self._size -= len(self._young.pop(key) or b"") + _OVERHEAD
