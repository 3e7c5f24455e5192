"""Where the engine's steps keep what they know between calls."""

from collections.abc import Callable, Sequence
from typing import Any, ClassVar, Protocol, TypeVar

Key = tuple[str | int, ...]


class Storable(Protocol):
    """A msgspec Struct that a `Store` can keep.

    `stored_as` is part of the value's key in Redis, and the encoded names of its fields are part
    of the value. Both belong to the stored format, so they stay when the class or a field is
    renamed. A renamed field keeps its old name with `msgspec.field(name=...)`.
    """

    stored_as: ClassVar[str]


T = TypeVar("T", bound=Storable)


class Store(Protocol):
    """Values by their type and a key: in Redis for the services, and in memory for a backtest.

    A step reads its own writes. `get` takes many keys, to save round trips, and gives None for
    each that has no value. A value that was changed in place must be `put` again.
    """

    def get(self, value_type: type[T], keys: Sequence[Key]) -> list[T | None]: ...

    def put(self, key: Key, value: Storable) -> None: ...

    def delete(self, value_type: type[Storable], key: Key) -> None: ...


# Gives a stage's store, for reading, by the stage's name and a sale point or depot that it holds.
StoreOf = Callable[[str, str], Store]


class MemoryStore:
    """The `Store` of backtests and tests. It holds the values themselves, and copies nothing."""

    def __init__(self) -> None:
        self.values: dict[tuple[type, Key], Any] = {}

    def get(self, value_type: type[T], keys: Sequence[Key]) -> list[T | None]:
        return [self.values.get((value_type, key)) for key in keys]

    def put(self, key: Key, value: Storable) -> None:
        self.values[type(value), key] = value

    def delete(self, value_type: type[Storable], key: Key) -> None:
        self.values.pop((value_type, key), None)


def get_one(store: Store, value_type: type[T], *key: str | int) -> T | None:
    return store.get(value_type, [key])[0]


def get_existing(store: Store, value_type: type[T], keys: Sequence[Key]) -> list[T]:
    """The values that exist, in the order of their keys."""
    return [value for value in store.get(value_type, keys) if value is not None]
