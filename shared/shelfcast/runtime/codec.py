"""Shelfcast's binary format, for Redis and the internal topics.

A value is one byte of format version, one byte that says whether the rest is compressed, and
MessagePack. Arrays are stored a byte plane at a time, which compresses far better.
"""

import threading
from collections.abc import Callable
from functools import partial
from typing import Any, Protocol, TypeVar

import msgspec
import numpy as np
import zstandard
from msgspec.msgpack import Ext
from numpy.typing import NDArray

from shelfcast.arrays import Ints, Skus
from shelfcast.errors import ShelfcastError

FORMAT = 1

T = TypeVar("T")

_NUMBERS, _NAMES, _CODED_NAMES = 1, 2, 3
_WORTH_COMPRESSING, _LARGEST = 200, 2**30  # bytes
_MOSTLY_NOISE = 100_000  # bytes; larger values are models' floats or ids' hashes
_DAMAGE = (msgspec.MsgspecError, zstandard.ZstdError, ValueError, TypeError, IndexError)
_DTYPES = {np.dtype(code).str: np.dtype(code) for code in "?bBhHiIqQfd"}


class _Contexts(threading.local):
    """They are costly to make and not for sharing."""

    def __init__(self) -> None:
        self.thorough = zstandard.ZstdCompressor(level=1)
        self.hasty = zstandard.ZstdCompressor(level=-1)
        self.decompressor = zstandard.ZstdDecompressor()


_contexts = _Contexts()


class Vocabulary(Protocol):
    """Lets names be stored as small numbers."""

    def codes(self, names: Skus) -> Ints: ...

    def names(self, codes: Ints) -> Skus: ...


class Codec:
    """It remembers the lists of names that it meets, so keep it for no longer than a step."""

    def __init__(self, vocabulary: Vocabulary | None = None) -> None:
        arrays = _Arrays(vocabulary)
        self._encoder = msgspec.msgpack.Encoder(enc_hook=arrays.to_extension)
        self._decoder = partial(msgspec.msgpack.Decoder, ext_hook=arrays.to_array)
        self._decoders: dict[object, Any] = {}

    def encode(self, value: object, fleeting: bool = False) -> bytes:
        """A `fleeting` value is not kept for long enough to be worth compressing."""
        return _framed(self._encoder.encode(value), fleeting)

    def prepare(self, value: object) -> bytes | Callable[[], bytes]:
        """As `encode`, but leaves a large value for any thread to compress, which needs no GIL."""
        packed = self._encoder.encode(value)
        return partial(_framed, packed) if len(packed) > _MOSTLY_NOISE else _framed(packed)

    def decode(self, kind: type[T], data: bytes) -> T:
        if len(data) < 2 or data[0] != FORMAT:
            raise ShelfcastError(
                f"a stored value has format {data[:1].hex() or 'none'}, and this release reads "
                f"format {FORMAT}. Upgrade Shelfcast; nothing was changed."
            )
        try:
            rest = memoryview(data)[2:]
            if data[1] and not 0 <= zstandard.frame_content_size(rest) <= _LARGEST:
                raise ValueError("its stated size is impossible")
            packed = _contexts.decompressor.decompress(rest) if data[1] else rest
            if kind not in self._decoders:
                self._decoders[kind] = self._decoder(kind)
            return self._decoders[kind].decode(packed)
        except _DAMAGE as error:
            raise ShelfcastError(f"a stored value is damaged: {error}") from None


class _Arrays:
    """A codec's hooks. As its own methods they would make cycles, and collecting those is slow."""

    def __init__(self, vocabulary: Vocabulary | None) -> None:
        self._vocabulary = vocabulary
        self._packed_names: dict[int, tuple[Skus, Ext]] = {}
        self._unpacked_names: dict[tuple[int, bytes], Skus] = {}

    def to_extension(self, value: Any) -> Any:
        if isinstance(value, np.generic):
            return value.item()
        if value.dtype != object:
            return Ext(_NUMBERS, _planes(value))
        if id(value) not in self._packed_names:  # holding on to it keeps its id from being reused
            self._packed_names[id(value)] = value, self._pack_names(value)
        return self._packed_names[id(value)][1]

    def to_array(self, code: int, data: memoryview) -> NDArray[Any]:
        if code != _NAMES and not (code == _CODED_NAMES and self._vocabulary):
            return _from_planes(data)
        if (key := (code, bytes(data))) not in self._unpacked_names:
            self._unpacked_names[key] = self._unpack_names(code, data)
        return self._unpacked_names[key]

    def _pack_names(self, names: Skus) -> Ext:
        if self._vocabulary is None:
            return Ext(_NAMES, msgspec.msgpack.encode(names.tolist()))
        return Ext(_CODED_NAMES, _planes(np.diff(self._vocabulary.codes(names), prepend=0)))

    def _unpack_names(self, code: int, data: memoryview) -> Skus:
        if code == _CODED_NAMES and self._vocabulary:
            return self._vocabulary.names(_from_planes(data).cumsum())
        return np.array(msgspec.msgpack.decode(data), object)


def _framed(packed: bytes, fleeting: bool = False) -> bytes:
    if fleeting or len(packed) < _WORTH_COMPRESSING:
        return bytes([FORMAT, 0]) + packed
    compressor = _contexts.hasty if len(packed) > _MOSTLY_NOISE else _contexts.thorough
    return bytes([FORMAT, 1]) + compressor.compress(packed)


def _planes(array: NDArray[Any]) -> bytes:
    header = msgspec.msgpack.encode((array.dtype.str, array.shape))
    by_item = np.ascontiguousarray(array).reshape(-1).view(np.uint8).reshape(-1, array.itemsize)
    return bytes([len(header)]) + header + np.ascontiguousarray(by_item.T).data


def _from_planes(data: memoryview) -> NDArray[Any]:
    name, shape = msgspec.msgpack.decode(data[1 : 1 + data[0]])
    if (dtype := _DTYPES.get(name)) is None:
        raise ValueError(f"no array is of type {name!r}")
    planes = np.frombuffer(data[1 + data[0] :], np.uint8).reshape(dtype.itemsize, -1)
    by_item = np.empty(planes.shape[::-1], np.uint8)
    for byte, plane in enumerate(planes):
        by_item[:, byte] = plane
    return by_item.view(dtype).reshape(shape)
