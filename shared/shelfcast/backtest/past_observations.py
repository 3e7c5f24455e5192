"""Keeps every period's observations for the refits and the studies, in little memory."""

import pickle
from collections.abc import Iterator, Mapping

import zstandard

from shelfcast.engine.forecasts.rolling_forecast import SALE_POINT_OVERHEAD
from shelfcast.engine.observations.observation import Observation

MOST_UNPACKED = 500_000  # lines; a small history is not worth the time that packing takes


class PastObservations(Mapping[int, list[Observation]]):
    """The observations of each period, in the order in which the periods first came.

    Beyond MOST_UNPACKED lines they are compressed, from 32 bytes a line to two or three. Each
    look-up then unpacks its period anew.
    """

    def __init__(self) -> None:
        self._by_period: dict[int, list[Observation] | bytes] = {}
        self._lines = 0

    def put(self, period: int, observations: list[Observation]) -> None:
        self._lines += sum(len(each.skus) + SALE_POINT_OVERHEAD for each in observations)
        is_small = self._lines <= MOST_UNPACKED
        self._by_period[period] = observations if is_small else _packed(observations)

    def __getitem__(self, period: int) -> list[Observation]:
        kept = self._by_period[period]
        return pickle.loads(zstandard.decompress(kept)) if isinstance(kept, bytes) else kept

    def __iter__(self) -> Iterator[int]:
        return iter(self._by_period)

    def __len__(self) -> int:
        return len(self._by_period)


def _packed(observations: list[Observation]) -> bytes:
    compressed = zstandard.compress(pickle.dumps(observations, pickle.HIGHEST_PROTOCOL), level=1)
    return bytes(memoryview(compressed))  # a copy, without the spare room that the original has
