"""A batch's series by sale point and SKU. Python visits each SKU once, and never each series."""

from collections.abc import Iterable, Sequence
from functools import cached_property
from itertools import chain, repeat
from operator import attrgetter
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from shelfcast.arrays import Bools, Floats, Ints, Labels, Skus, spans
from shelfcast.engine.catalog.catalog import Catalog

ALL = -1  # in place of a sale point's place in the batch


class SeriesIndex:
    """`owner` is the place in the batch of each series' sale point."""

    def __init__(self, catalog: Catalog, sku: Labels, owner: Ints) -> None:
        self.catalog, self.sku, self.owner = catalog, sku, owner
        self.products = list(map(catalog.product, sku.names))
        self._owners = int(owner.max(initial=0)) + 1

    @classmethod
    def of(cls, catalog: Catalog, skus: Sequence[Skus]) -> Self:
        """For the `skus` of each sale point, side by side. Equal ranges are coded once."""
        ranges: dict[tuple[str, ...], int] = {}
        kinds = [ranges.setdefault(tuple(carried.tolist()), len(ranges)) for carried in skus]
        distinct = Labels.of(list(chain.from_iterable(ranges)))
        coded = [distinct.codes[piece] for piece in spans(map(len, ranges))]
        sku = Labels(np.concatenate([coded[kind] for kind in kinds]), distinct.names)
        return cls(catalog, sku, np.repeat(np.arange(len(skus)), list(map(len, skus))))

    def __len__(self) -> int:
        return len(self.sku)

    def figure(self, field: str) -> Floats:
        """A field of each series' product, or NaN where it is not stated."""
        stated = list(map(attrgetter(field), self.products))
        if stated.count(None) == len(stated):
            return np.full(len(self), np.nan)
        return np.array(stated, np.float64).take(self.sku.codes)

    def family(self) -> Labels:
        return Labels.of([product.family for product in self.products])[self.sku.codes]

    def find(self, skus: Iterable[str], owners: Sequence[int] | Ints) -> tuple[Ints, Ints]:
        """The series of each SKU at its owner, or at ALL, and the place of the pair that led there.

        A pair that the batch does not hold finds nothing.
        """
        return self._find(self._codes(skus), np.asarray(owners, np.intp))

    def among(self, field: str, values: Ints | Bools) -> NDArray[Any]:
        """For each series, the first value that is set at its sale point among its related SKUs.

        `field` is the product's list of those.
        """
        result, related = np.zeros_like(values), list(map(attrgetter(field), self.products))
        if not any(related):
            return result
        own = np.repeat(np.arange(len(related)), [len(others or ()) for others in related])
        other = self._codes(chain.from_iterable(filter(None, related)))
        series, pair = self._find(own, np.full(len(own), ALL))
        theirs, found = self._find(other[pair], self.owner[series])
        is_set = values[theirs] > 0
        reached, first = np.unique(series[found[is_set]], return_index=True)
        result[reached] = values[theirs[is_set][first]]
        return result

    def _codes(self, skus: Iterable[str]) -> Ints:
        """-1 for a SKU that the batch does not hold."""
        current = map(self.catalog.current, skus) if self.catalog.sku_codes else skus
        return np.fromiter(map(self._code_of.get, current, repeat(-1)), np.intp)

    def _find(self, codes: Ints, owners: Ints) -> tuple[Ints, Ints]:
        if not len(codes):
            return codes, codes
        order, keys = self._sorted
        lowest = codes * self._owners + np.maximum(owners, 0)
        start = keys.searchsorted(lowest)
        stop = keys.searchsorted(lowest + np.where(owners == ALL, self._owners, 1))
        sizes = np.where(owners < self._owners, stop - start, 0)
        pair = np.repeat(np.arange(len(codes)), sizes)
        return order[np.arange(len(pair)) + (start + sizes - sizes.cumsum())[pair]], pair

    @cached_property
    def _code_of(self) -> dict[str, int]:
        return dict(zip(self.sku.names, range(len(self.sku.names)), strict=True))

    @cached_property
    def _sorted(self) -> tuple[Ints, Ints]:
        """The series in order of SKU and then of sale point, and a key that rises in that order."""
        keys = self.sku.codes.astype(np.intp) * self._owners + self.owner
        order = keys.argsort()
        return order, keys[order]
