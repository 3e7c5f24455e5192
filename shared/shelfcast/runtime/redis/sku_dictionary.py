"""Numbers a partition's SKUs, so that stored values hold small numbers and not names."""

import numpy as np

from shelfcast.arrays import Ints, Skus
from shelfcast.runtime.codec import Codec


class SkuDictionary:
    """Numbers the SKUs of one partition, in order of appearance."""

    def __init__(self, stored: bytes | None) -> None:
        self._names: list[str] = Codec().decode(list[str], stored) if stored else []
        self._codes = {name: code for code, name in enumerate(self._names)}
        self._array = np.array(self._names, object)
        self.known, self.grown = self._codes.keys(), False

    def codes(self, names: Skus | list[str]) -> Ints:
        try:
            return np.fromiter(map(self._codes.__getitem__, names), np.int32, len(names))
        except KeyError:
            for name in names:
                if self._codes.setdefault(name, len(self._names)) == len(self._names):
                    self._names.append(name)
            self.grown = True
            return self.codes(names)

    def names(self, codes: Ints) -> Skus:
        if len(self._array) < len(self._names):
            self._array = np.array(self._names, object)
        return self._array[codes]

    def encoded(self) -> bytes:
        return Codec().encode(self._names)
