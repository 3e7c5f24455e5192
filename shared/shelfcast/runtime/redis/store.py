"""The engine's store, on Redis. Writes wait here until the step commits."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any, TypeVar

import msgspec

from shelfcast.engine.store import Key, Storable
from shelfcast.errors import ShelfcastError
from shelfcast.runtime.codec import Codec
from shelfcast.runtime.errors import Unreachable
from shelfcast.runtime.redis.lease import APPEND, DELETE, SET, Write
from shelfcast.runtime.redis.redis_client import RedisClient
from shelfcast.runtime.redis.sku_dictionary import SkuDictionary
from shelfcast.runtime.redis.value_cache import ValueCache

T = TypeVar("T", bound=Storable)

SKU_DICTIONARY = b"names"  # follows the tag in the key of the `SkuDictionary`
LOADING = b"loading"  # stands in its place while a snapshot is being loaded

_APPENDED = "Pile"  # stands in a key where a type's `stored_as` would


class RedisStore:
    """One step's view of one partition's state. A step reads its own writes.

    It writes nothing to Redis itself. After the step, the worker collects `writes` and commits
    them through its lease. Others, who have no lease, open a `ReaderStore`.
    """

    def __init__(
        self,
        redis_client: RedisClient,
        tag: bytes,
        sku_dictionary: SkuDictionary | None = None,
        cache: ValueCache | None = None,
        before_reading: Callable[[list[bytes]], None] = lambda _: None,
    ) -> None:
        """The last three are for the partition's owner, which goes on from its last step.

        `before_reading` is given the keys of each read, so that it can wait for a commit that is
        still changing them.
        """
        self._redis = redis_client.connection
        self._tag = tag
        self._cache = cache or ValueCache()
        self._before_reading = before_reading
        self.sku_dictionary = sku_dictionary or self._read_sku_dictionary()
        self._codec = Codec(self.sku_dictionary)
        self._values: dict[bytes, Any] = {}  # all that was read or written; None: there is none
        self._changed: set[bytes] = set()
        self._appended: dict[bytes, list[bytes]] = {}

    def get(self, value_type: type[T], keys: Sequence[Key]) -> list[T | None]:
        redis_keys = [self._key(value_type.stored_as, key) for key in keys]
        if missing := [key for key in dict.fromkeys(redis_keys) if key not in self._values]:
            for key, data in self._cache.read(missing, self._fetch).items():
                self._values[key] = None if data is None else self._codec.decode(value_type, data)
        return [self._values[key] for key in redis_keys]

    def put(self, key: Key, value: Storable) -> None:
        self._write(self._key(value.stored_as, key), value)

    def delete(self, value_type: type[Storable], key: Key) -> None:
        self._write(self._key(value_type.stored_as, key), None)

    def append(self, key: Key, data: bytes) -> None:
        """Adds to the bytes under a key, without reading them."""
        self._appended.setdefault(self._key(_APPENDED, key), []).append(data)

    def take_appended(self, keys: Sequence[Key]) -> list[bytes]:
        """All that was appended under each key, which is then gone."""
        redis_keys = [self._key(_APPENDED, key) for key in keys]
        fetched = self._fetch(redis_keys) if redis_keys else []
        taken = []
        for key, stored in zip(redis_keys, fetched, strict=True):
            earlier = stored if stored and key not in self._changed else b""
            taken.append(b"".join([earlier, *self._appended.pop(key, ())]))
            if stored:
                self._write(key, None)
        return taken

    def writes(self) -> Iterator[Write]:
        """The step's changes, to be taken once. The cache now counts on their being committed."""
        for key in self._changed:
            self._cache.forget(key)
            value = self._values[key]
            if value is None:
                yield DELETE, key, b""
                continue
            data = self._codec.prepare(value)
            if isinstance(data, bytes):
                self._cache.note(key, data)
            yield SET, key, data
        for key, pieces in self._appended.items():
            yield APPEND, key, b"".join(pieces)
        if self.sku_dictionary.grown:
            self.sku_dictionary.grown = False
            yield SET, self._tag + SKU_DICTIONARY, self.sku_dictionary.encoded()

    def _read_sku_dictionary(self) -> SkuDictionary:
        stored = self._redis.get(self._tag + SKU_DICTIONARY)
        if stored == LOADING:
            raise Unreachable(f"{self._tag.decode()} is being loaded from a snapshot")
        return SkuDictionary(stored)

    def _fetch(self, keys: list[bytes]) -> list[bytes | None]:
        self._before_reading(keys)
        return self._redis.mget(keys)

    def _write(self, key: bytes, value: object) -> None:
        self._values[key] = value
        self._changed.add(key)

    def _key(self, stored_as: str, key: Key) -> bytes:
        return self._tag + stored_as.encode() + msgspec.json.encode(key)


class ReaderStore(RedisStore):
    """The view of somebody who does not own the partition, and whose owner goes on committing."""

    def get(self, value_type: type[T], keys: Sequence[Key]) -> list[T | None]:
        try:
            return super().get(value_type, keys)
        except ShelfcastError:  # the value may name a SKU that is newer than the dictionary
            self.sku_dictionary = self._read_sku_dictionary()
            self._codec = Codec(self.sku_dictionary)
            return super().get(value_type, keys)
