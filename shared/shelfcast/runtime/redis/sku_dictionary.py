"""Numbers a partition's SKUs, so that stored values hold small numbers and not names."""

import numpy as np

from shelfcast.arrays import Ints, Skus
from shelfcast.runtime.codec import Codec


class SkuDictionary:
    """Numbers the SKUs of one partition, in order of appearance.

    The store's codec calls it for each array of SKUs. A code never changes. A new SKU sets `grown`,
    and the store then writes the dictionary in the same commit as the values that use it.
    """

    def __init__(self, stored: bytes | None) -> None:
        self._names: list[str] = Codec().decode(list[str], stored) if stored else []
        self._codes = {name: code for code, name in enumerate(self._names)}
        self._array = np.array(self._names, object)
        self.skus = self._codes.keys()
        self.grown = False

    def codes(self, names: Skus | list[str]) -> Ints:
        """Each name's code. A name that has none gets the next."""
        try:
            return np.fromiter(map(self._codes.__getitem__, names), np.int32, len(names))
        except KeyError:
            for name in names:
                if name not in self._codes:
                    self._codes[name] = len(self._names)
                    self._names.append(name)
            self.grown = True
            return self.codes(names)

    def names(self, codes: Ints) -> Skus:
        if len(self._array) < len(self._names):
            self._array = np.array(self._names, object)
        return self._array[codes]

    def encoded(self) -> bytes:
        return Codec().encode(self._names)
