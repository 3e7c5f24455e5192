"""Where the engine's steps keep what they know between calls."""

from collections.abc import Sequence
from typing import Any, Protocol, TypeVar

T = TypeVar("T")
Key = tuple[str | int, ...]


class Store(Protocol):
    """Values by their type and a key. A step reads its own writes.

    A value that was changed in place must be `put` again.
    """

    def get(self, kind: type[T], keys: Sequence[Key]) -> list[T | None]: ...

    def put(self, key: Key, value: object) -> None: ...

    def delete(self, kind: type, key: Key) -> None: ...


class MemoryStore:
    """The store of backtests."""

    def __init__(self) -> None:
        self.values: dict[tuple[type, Key], Any] = {}

    def get(self, kind: type[T], keys: Sequence[Key]) -> list[T | None]:
        return [self.values.get((kind, key)) for key in keys]

    def put(self, key: Key, value: object) -> None:
        self.values[type(value), key] = value

    def delete(self, kind: type, key: Key) -> None:
        self.values.pop((kind, key), None)


def one(store: Store, kind: type[T], *key: str | int) -> T | None:
    return store.get(kind, [key])[0]


def present(store: Store, kind: type[T], keys: Sequence[Key]) -> list[T]:
    """The values that exist, in the order of their keys."""
    return [value for value in store.get(kind, keys) if value is not None]
