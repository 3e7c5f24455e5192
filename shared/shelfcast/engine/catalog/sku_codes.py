"""Which code a SKU counts under, after changes of code and among equivalents."""

from collections import defaultdict
from collections.abc import Iterable
from typing import NamedTuple, TypeVar

import numpy as np

from shelfcast.arrays import Floats, Ints, Skus, positions, sorted_skus
from shelfcast.contracts.decoding import BadEvent
from shelfcast.contracts.events import Product

T = TypeVar("T")


class Recoding(NamedTuple):
    """Some SKUs under their current codes."""

    skus: Skus  # the current codes
    places: Ints  # where each of the original SKUs stands among them


class SkuCodes:
    """The links that products state with `replaces` and `counts_as`.

    The catalog adds each product. Observations and stored states keep their old codes, and are
    recoded when they are used. A code has at most one successor and there is no cycle, so
    `current` always ends. It is false while there are no links.
    """

    def __init__(self) -> None:
        self._links: dict[str, dict[str, str]] = {}  # by the product that stated them
        self._next: dict[str, str] = {}  # each code's successor

    def __bool__(self) -> bool:
        return bool(self._next)

    def check(self, product: Product) -> None:
        """Raises BadEvent if `add` would, and changes nothing."""
        if self._changes_links(product):
            self._next_with(product)

    def add(self, product: Product) -> bool:
        """Takes in a product's links, and returns whether they are new.

        Raises BadEvent, unchanged, if a code would get two successors or be part of a cycle.
        """
        if not self._changes_links(product):
            return False
        self._next = self._next_with(product)
        self._links[product.sku] = _links_of(product)
        return True

    def current(self, sku: str) -> str:
        while sku in self._next:
            sku = self._next[sku]
        return sku

    def recode(self, skus: Skus) -> Recoding | None:
        """None if all of them are current already."""
        if not self._next or self._next.keys().isdisjoint(skus):
            return None
        renamed = list(map(self.current, skus))
        distinct = sorted_skus(renamed)
        return Recoding(distinct, np.asarray(positions(renamed, distinct)))

    def added_up(self, skus: Skus, units: Floats | Ints) -> tuple[Skus, Floats]:
        """The units of some SKUs, under their current codes."""
        if recoding := self.recode(skus):
            return recoding.skus, np.bincount(recoding.places, units).astype(np.float64)
        return skus, units.astype(np.float64)

    def in_force(self, statements: Iterable[tuple[str, T]]) -> dict[str, list[T]]:
        """By current code, the last of the statements about each product that counts under it.

        A product is the same under a new code, but each of its equivalents is another.
        """
        latest = {self._renamed(sku): statement for sku, statement in statements}
        by_code = defaultdict(list)
        for sku, statement in latest.items():
            by_code[self.current(sku)].append(statement)
        return by_code

    def _renamed(self, sku: str) -> str:
        """As `current`, but it stops at a link that the code itself states, with `counts_as`."""
        while sku in self._next and sku not in self._links.get(sku, ()):
            sku = self._next[sku]
        return sku

    def _changes_links(self, product: Product) -> bool:
        return _links_of(product) != self._links.get(product.sku, {})

    def _next_with(self, product: Product) -> dict[str, str]:
        """Each code's successor, with the product's links in place of those that it had."""
        before = self._links.get(product.sku, {})
        following = {old: new for old, new in self._next.items() if old not in before}
        for old, new in _links_of(product).items():
            if old in following:
                raise BadEvent(f"{old!r} already counts as {following[old]!r}")
            path = [old, new]
            while path[-1] != old and path[-1] in following:
                path.append(following[path[-1]])
            if path[-1] == old:
                raise BadEvent(f"that makes a cycle of codes: {' -> '.join(path)}")
            following[old] = new
        return following


def _links_of(product: Product) -> dict[str, str]:
    """From each code that the product does away with, to the one that it counts under."""
    links = {product.replaces: product.sku} if product.replaces else {}
    if product.counts_as:
        links[product.sku] = product.counts_as
    return links
