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
    """Looks up master data and related SKUs for all the series of a batch at once.

    Plans and terms are laid out with one. A sale point is given by its place in the batch, and
    `sale_point` has that place for each series, in rising order.
    """

    def __init__(self, catalog: Catalog, sku: Labels, sale_point: Ints) -> None:
        self.catalog = catalog
        self.sku = sku
        self.sale_point = sale_point
        self.products = list(map(catalog.product, sku.names))  # by the SKU's code
        self._sale_point_count = int(sale_point.max(initial=0)) + 1

    @classmethod
    def of(cls, catalog: Catalog, skus: Sequence[Skus]) -> Self:
        """For the `skus` of each sale point, side by side. Equal ranges are coded once."""
        ranges: dict[tuple[str, ...], int] = {}
        numbers: list[int] = []
        previous = None
        for carried in map(np.ndarray.tolist, skus):
            # Comparing with the sale point before is several times faster than hashing.
            is_same = carried == previous
            numbers.append(numbers[-1] if is_same else ranges.setdefault((*carried,), len(ranges)))
            previous = carried
        distinct = Labels.of(list(chain.from_iterable(ranges)))
        coded = [distinct.codes[piece] for piece in spans(map(len, ranges))]
        sku = Labels(np.concatenate([coded[number] for number in numbers]), distinct.names)
        return cls(catalog, sku, np.repeat(np.arange(len(skus)), list(map(len, skus))))

    def __len__(self) -> int:
        return len(self.sku)

    def product_figure(self, field: str) -> Floats:
        """A field of each series' product, or NaN where it is not stated."""
        stated = list(map(attrgetter(field), self.products))
        if stated.count(None) == len(stated):
            return np.full(len(self), np.nan)
        return np.array(stated, np.float64).take(self.sku.codes)

    def family(self) -> Labels:
        return Labels.of([product.family for product in self.products])[self.sku.codes]

    def find(self, skus: Iterable[str], sale_points: Sequence[int] | Ints) -> tuple[Ints, Ints]:
        """The series that pairs of a SKU and a sale point name, and for each, its pair's place.

        A pair with ALL finds the SKU at every sale point. One that the batch lacks finds nothing.
        """
        return self._find(self._codes(skus), np.asarray(sale_points, np.intp))

    def first_among_related(self, field: str, values: Ints | Bools) -> NDArray[Any]:
        """For each series, the first value above 0 among its related SKUs at its sale point.

        `field` names the product's list of related SKUs, such as its competitors.
        """
        result = np.zeros_like(values)
        related = list(map(attrgetter(field), self.products))
        if not any(related):
            return result
        # A link is one SKU and one of its related SKUs.
        own_codes = np.repeat(np.arange(len(related)), [len(others or ()) for others in related])
        related_codes = self._codes(chain.from_iterable(filter(None, related)))
        own_series, link = self._find(own_codes, np.full(len(own_codes), ALL))
        related_series, pair = self._find(related_codes[link], self.sale_point[own_series])
        is_set = values[related_series] > 0
        reached, first = np.unique(own_series[pair[is_set]], return_index=True)
        result[reached] = values[related_series[is_set][first]]
        return result

    def _codes(self, skus: Iterable[str]) -> Ints:
        """-1 for a SKU that the batch does not hold."""
        current = map(self.catalog.current_sku, skus) if self.catalog.sku_codes else skus
        return np.fromiter(map(self._code_of.get, current, repeat(-1)), np.intp)

    def _find(self, codes: Ints, sale_points: Ints) -> tuple[Ints, Ints]:
        if not len(codes):
            return codes, codes
        # Each pair's series are one run of the sorted keys.
        order, keys = self._sorted
        count = self._sale_point_count
        lowest = codes * count + np.maximum(sale_points, 0)
        start = keys.searchsorted(lowest)
        stop = keys.searchsorted(lowest + np.where(sale_points == ALL, count, 1))
        sizes = np.where(sale_points < count, stop - start, 0)
        pair = np.repeat(np.arange(len(codes)), sizes)
        shift = start + sizes - sizes.cumsum()  # from a place in the result to one in the keys
        return order[np.arange(len(pair)) + shift[pair]], pair

    @cached_property
    def _code_of(self) -> dict[str, int]:
        return dict(zip(self.sku.names, range(len(self.sku.names)), strict=True))

    @cached_property
    def _sorted(self) -> tuple[Ints, Ints]:
        """The series in order of SKU and then of sale point, and a key that rises in that order."""
        keys = self.sku.codes.astype(np.intp) * self._sale_point_count + self.sale_point
        # A sale point's series follow those of the one before, and numpy sorts short codes fastest.
        codes = self.sku.codes.astype(np.min_scalar_type(len(self.sku.names)))
        order = codes.argsort(kind="stable")
        return order, keys[order]
