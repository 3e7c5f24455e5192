"""Which code a SKU counts under, after changes of code and among equivalents."""

import numpy as np

from shelfcast.arrays import Ints, Skus, positions, sorted_skus
from shelfcast.contracts.decoding import BadEvent
from shelfcast.contracts.events import Product


class SkuCodes:
    def __init__(self) -> None:
        self._links: dict[str, dict[str, str]] = {}  # by the product that stated them
        self._next: dict[str, str] = {}

    def __bool__(self) -> bool:
        return bool(self._next)

    def state(self, product: Product) -> bool:
        """Takes in a product's links. Returns whether they are new; raises if they cannot be."""
        links = {product.replaces: product.sku} if product.replaces else {}
        links |= {product.sku: product.counts_as} if product.counts_as else {}
        before = self._links.get(product.sku, {})
        if links == before:
            return False
        following = {old: new for old, new in self._next.items() if old not in before}
        for old, new in links.items():
            if old in following:
                raise BadEvent(f"{old!r} already counts as {following[old]!r}")
            path = [old, new]
            while path[-1] != old and path[-1] in following:
                path.append(following[path[-1]])
            if path[-1] == old:
                raise BadEvent(f"that makes a cycle of codes: {' -> '.join(path)}")
            following[old] = new
        self._links[product.sku], self._next = links, following
        return True

    def current(self, sku: str) -> str:
        while sku in self._next:
            sku = self._next[sku]
        return sku

    def fold(self, skus: Skus) -> tuple[Skus, Ints] | None:
        """The current codes, and the place of each SKU among them. None if all are current."""
        if not self._next or self._next.keys().isdisjoint(skus):
            return None
        renamed = list(map(self.current, skus))
        folded = sorted_skus(renamed)
        return folded, np.asarray(positions(renamed, folded))
