"""The array types that every package uses, and ways to join, cut and realign arrays of series."""

from collections import defaultdict
from collections.abc import Callable, Container, Iterable, Sequence
from dataclasses import dataclass
from itertools import compress, count, repeat
from typing import Any, Self

import numpy as np
from numpy.lib.stride_tricks import as_strided
from numpy.typing import NDArray

Floats = NDArray[np.floating[Any]]
Ints = NDArray[np.integer[Any]]
Bools = NDArray[np.bool_]
Skus = NDArray[np.object_]  # distinct names, sorted

ORDER_DECIMALS = 6  # multiples of a fractional pack agree this far
_LARGE_BLOCK = 8192  # values; copying a smaller one takes less time than asking where it lies


@dataclass(frozen=True)
class Labels:
    """One name per series, such as its SKU: `names[codes[i]]`.

    Many series share a few names, so work on a name is done once and then spread by its code.
    Codes mean nothing outside one instance, and a name may be unused.
    """

    codes: Ints
    names: Sequence[str]

    @classmethod
    def of(cls, names: Sequence[str]) -> Self:
        code_of: dict[str, int] = defaultdict(count().__next__)
        return cls(np.fromiter(map(code_of.__getitem__, names), np.int32, len(names)), [*code_of])

    @classmethod
    def constant(cls, name: str, count: int) -> Self:
        return cls(np.zeros(count, np.int32), [name])

    @classmethod
    def joined(cls, parts: Sequence[Self]) -> Self:
        """The parts' series end to end, with one code for each name."""
        every = cls.of([name for part in parts for name in part.names])
        recodings = [every.codes[piece] for piece in spans(len(part.names) for part in parts)]
        codes = [recoding[part.codes] for part, recoding in zip(parts, recodings, strict=True)]
        return cls(np.concatenate(codes), every.names)

    def trimmed(self) -> "Labels":
        """These labels without the names that no series uses."""
        used = np.bincount(self.codes) > 0
        return Labels((used.cumsum() - 1)[self.codes], list(compress(self.names, used.tolist())))

    def map(self, function: Callable[[str], Any], dtype: Any = np.float64) -> NDArray[Any]:
        """`function(name)` for each series, called once per distinct name. Series are axis 0."""
        return np.array([function(name) for name in self.names], dtype)[self.codes]

    def tolist(self) -> list[str]:
        return self.map(str, object).tolist()

    def __getitem__(self, chosen: slice | Ints | Bools) -> "Labels":
        return Labels(self.codes[chosen], self.names)

    def __len__(self) -> int:
        return len(self.codes)


def positions(names: Sequence[str], among: Iterable[str]) -> Ints:
    """Where each of `names` stands in `among`, which must hold them all."""
    place = {name: i for i, name in enumerate(among)}
    return np.fromiter(map(place.__getitem__, names), np.int32, len(names))


def sorted_skus(*groups: Iterable[str]) -> Skus:
    """The SKUs that occur in any of the groups, each once."""
    return np.array(sorted(set().union(*groups)), object)


def is_among(skus: Skus, chosen: Container[str]) -> Bools:
    return np.fromiter(map(chosen.__contains__, skus), bool, len(skus))


def same_skus(ours: Skus, theirs: Skus) -> bool:
    return ours is theirs or ours.tolist() == theirs.tolist()


def realigned(columns: NDArray[Any], old: Skus, new: Skus, blank: Any) -> NDArray[Any]:
    """`columns`, one per SKU of `old`, laid out for `new`. A SKU that `old` lacks gets `blank`."""
    if same_skus(old, new):
        return columns
    place = dict(zip(old.tolist(), range(len(old)), strict=True))
    source = np.fromiter(map(place.get, new.tolist(), repeat(-1)), np.intp, len(new))
    # The blank goes last, where a source of -1 finds it.
    blanks = np.broadcast_to(np.asarray(blank, columns.dtype), (*columns.shape[:-1], 1))
    return np.concatenate([columns, blanks], axis=-1)[..., source]


def total_by_sku(parts: Sequence[tuple[Skus, Floats | Ints]]) -> tuple[Skus, Floats]:
    """Adds up amounts, each of which has an entry for each of its own SKUs."""
    every = np.concatenate([sorted_skus(), *(skus for skus, _ in parts)]).tolist()
    skus = sorted_skus(every)
    amounts = np.concatenate([np.zeros(0), *(amounts for _, amounts in parts)])
    return skus, np.bincount(positions(every, skus), amounts, len(skus)).astype(np.float64)


def as_ordered(units: Floats) -> Floats:
    """Integers, unless a pack is a fraction of a unit."""
    rounded = units.astype(np.float64).round(ORDER_DECIMALS)
    whole: Any = rounded.astype(np.int64)
    return whole if (whole == rounded).all() else rounded


def plain_units(units: float) -> int | float:
    """An ordered amount as it is written: 3, and not 3.0."""
    rounded = round(units, ORDER_DECIMALS)
    return int(rounded) if rounded == int(rounded) else rounded


def side_by_side(blocks: Sequence[Floats], dtype: Any = np.float32) -> Floats:
    """The blocks' columns in one new matrix, whose rows are contiguous."""
    shape = len(blocks[0]), sum(block.shape[1] for block in blocks)
    # One long copy is twice as fast as many short ones.
    if len(blocks) > 1 and blocks[0].size >= _LARGE_BLOCK and _are_neighbours(blocks):
        return np.array(as_strided(blocks[0], shape, blocks[0].strides), dtype, order="C")
    return np.concatenate(blocks, axis=1, out=np.empty(shape, dtype))


def _are_neighbours(blocks: Sequence[Floats]) -> bool:
    """Whether they are views of one array, each of which begins where the one before it ends."""
    first = blocks[0]
    layout = len(first), first.dtype, first.strides
    if first.base is None or any(block.base is not first.base for block in blocks):
        return False
    address = first.ctypes.data
    for block in blocks:
        if block.ctypes.data != address or (len(block), block.dtype, block.strides) != layout:
            return False
        address += block.shape[1] * block.strides[1]
    return True


def spans(sizes: Iterable[int]) -> list[slice]:
    """The slices that cut a joined array back into pieces of these sizes."""
    pieces = []
    start = 0
    for size in sizes:
        pieces.append(slice(start, start + size))
        start += size
    return pieces


def with_nulls(amounts: Floats) -> list[Any]:
    """As a list for a message, or a list of rows, with None for NaN."""
    listed = amounts.astype(object)
    listed[np.isnan(amounts)] = None
    return listed.tolist()
