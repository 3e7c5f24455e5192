"""Shelfcast's binary format, for Redis and the internal topics.

A value is one byte of format version, one byte that says whether the rest is compressed, and
MessagePack. An array is stored by byte planes: the first byte of every item, then the second of
every item, and so on. Like bytes then lie together, which compresses far better.
"""

import threading
from collections.abc import Callable
from functools import lru_cache, partial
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

_HEADER_BYTES = 2

# The codes of MessagePack's extension types, one for each way to store an array.
_NUMBERS = 1
_NAMES = 2
_CODED_NAMES = 3  # as the differences between their codes in a `Vocabulary`

_FEW_ITEMS = 800
_HEADERS_KEPT = 1024
_WORTH_COMPRESSING = 200  # bytes
_MOSTLY_NOISE = 100_000  # bytes; larger values are models' floats or ids' hashes
_LARGEST_VALUE = 2**30  # bytes, once decompressed
_DAMAGE = (msgspec.MsgspecError, zstandard.ZstdError, ValueError, TypeError, IndexError)
_DTYPES = {np.dtype(code).str: np.dtype(code) for code in "?bBhHiIqQfd"}


class _Contexts(threading.local):
    """Zstandard's contexts, one set for each thread: they are costly to make, and not shared."""

    def __init__(self) -> None:
        self.thorough = zstandard.ZstdCompressor(level=1)
        self.fast = zstandard.ZstdCompressor(level=-1)
        self.decompressor = zstandard.ZstdDecompressor()


_contexts = _Contexts()


class Vocabulary(Protocol):
    """Lets names be stored as small numbers."""

    def codes(self, names: Skus) -> Ints: ...

    def names(self, codes: Ints) -> Skus: ...


class Codec:
    """Encodes and decodes Structs that hold numpy arrays.

    With a `vocabulary`, arrays of names are stored as numbers, and only a codec with the same
    vocabulary can decode them. A codec remembers each array of names that it meets, so as to pack
    or unpack it once. So keep it for no longer than a step.
    """

    def __init__(self, vocabulary: Vocabulary | None = None) -> None:
        hooks = _ArrayHooks(vocabulary)
        self._encoder = msgspec.msgpack.Encoder(enc_hook=hooks.to_extension)
        self._new_decoder = partial(msgspec.msgpack.Decoder, ext_hook=hooks.to_array)
        self._decoders: dict[object, Any] = {}

    def encode(self, value: object, compress: bool = True) -> bytes:
        """Turn `compress` off for a value that is not kept for long enough to be worth it."""
        return _framed(self._encoder.encode(value), compress)

    def prepare(self, value: object) -> bytes | Callable[[], bytes]:
        """As `encode`, but leaves a large value for any thread to compress, which needs no GIL."""
        packed = self._encoder.encode(value)
        return partial(_framed, packed) if len(packed) > _MOSTLY_NOISE else _framed(packed)

    def decode(self, value_type: type[T], data: bytes) -> T:
        """Raises `ShelfcastError` if the data is damaged, or of another format."""
        if len(data) < _HEADER_BYTES or data[0] != FORMAT:
            raise ShelfcastError(
                f"a stored value has format {data[:1].hex() or 'none'}, and this release reads "
                f"format {FORMAT}. Upgrade Shelfcast; nothing was changed."
            )
        is_compressed = data[1]
        try:
            rest = memoryview(data)[_HEADER_BYTES:]
            if is_compressed and not 0 <= zstandard.frame_content_size(rest) <= _LARGEST_VALUE:
                raise ValueError("its stated size is impossible")
            packed = _contexts.decompressor.decompress(rest) if is_compressed else rest
            if value_type not in self._decoders:
                self._decoders[value_type] = self._new_decoder(value_type)
            return self._decoders[value_type].decode(packed)
        except _DAMAGE as error:
            raise ShelfcastError(f"a stored value is damaged: {error}") from None


class _ArrayHooks:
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
            self._packed_names[id(value)] = (value, self._pack_names(value))
        return self._packed_names[id(value)][1]

    def to_array(self, code: int, data: memoryview) -> NDArray[Any]:
        if code != _NAMES and not (code == _CODED_NAMES and self._vocabulary):
            return _from_planes(data)
        key = (code, bytes(data))
        if key not in self._unpacked_names:
            self._unpacked_names[key] = self._unpack_names(code, data)
        return self._unpacked_names[key]

    def _pack_names(self, names: Skus) -> Ext:
        if self._vocabulary is None:
            return Ext(_NAMES, msgspec.msgpack.encode(names.tolist()))
        differences = self._vocabulary.codes(names).astype(np.int64)
        differences[1:] -= differences[:-1].copy()
        return Ext(_CODED_NAMES, _planes(differences))

    def _unpack_names(self, code: int, data: memoryview) -> Skus:
        if code == _CODED_NAMES and self._vocabulary:
            return self._vocabulary.names(_from_planes(data).cumsum())
        return np.array(msgspec.msgpack.decode(data), object)


def _framed(packed: bytes, compress: bool = True) -> bytes:
    if not compress or len(packed) < _WORTH_COMPRESSING:
        return bytes([FORMAT, 0]) + packed
    compressor = _contexts.fast if len(packed) > _MOSTLY_NOISE else _contexts.thorough
    return bytes([FORMAT, 1]) + compressor.compress(packed)


def _planes(array: NDArray[Any]) -> bytes:
    """The length of a header, the header with the type and shape, and the byte planes."""
    by_item = array.ravel().view(np.uint8).reshape(-1, array.itemsize)
    return _header(array.dtype, array.shape) + by_item.T.tobytes()


def _from_planes(data: memoryview) -> NDArray[Any]:
    header_end = 1 + data[0]
    dtype, shape = _type_and_shape(bytes(data[1:header_end]))
    planes = np.frombuffer(data[header_end:], np.uint8).reshape(dtype.itemsize, -1)
    if planes.shape[1] < _FEW_ITEMS:
        by_item = planes.T.copy()
    else:  # numpy would run its inner loop over the few bytes of an item
        by_item = np.empty(planes.shape[::-1], np.uint8)
        for byte, plane in enumerate(planes):
            by_item[:, byte] = plane
    return by_item.view(dtype).reshape(shape)


@lru_cache(_HEADERS_KEPT)
def _header(dtype: np.dtype[Any], shape: tuple[int, ...]) -> bytes:
    header = msgspec.msgpack.encode((dtype.str, shape))
    return bytes([len(header)]) + header


@lru_cache(_HEADERS_KEPT)
def _type_and_shape(header: bytes) -> tuple[np.dtype[Any], tuple[int, ...]]:
    name, shape = msgspec.msgpack.decode(header)
    if name not in _DTYPES:
        raise ValueError(f"no array is of type {name!r}")
    return _DTYPES[name], tuple(shape)
