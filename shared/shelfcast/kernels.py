"""Pairs a numpy formula with a kernel: the same arithmetic in loops, which numba compiles.

A kernel makes one pass where the formula makes many. But numba takes tenths of a second and about
100 MB to load, and seconds to compile what its cache lacks. So a process starts on the formulas,
and changes to the kernels once it has worked on enough series to gain by them.

Nobody may be able to tell which of the two has run. A kernel therefore does the formula's
operations in the formula's order, and only those whose result IEEE 754 fixes: no fast-math, and no
logarithm or exponential. (For a lone series numpy adds in another order, which rounding to float32
hides.) A kernel reads no constant of another module, since numba renews its cache only when the
kernel's own file changes.
"""

from collections.abc import Callable
from functools import cached_property, update_wrapper
from typing import Any, Generic, ParamSpec, TypeVar

WORTH_COMPILING = 100_000  # series-periods

_P = ParamSpec("_P")
_R = TypeVar("_R")
_series_seen = 0


def note_batch(series: int) -> None:
    """Counts a batch toward WORTH_COMPILING."""
    global _series_seen
    _series_seen += series


class Formula(Generic[_P, _R]):
    """Decorates a function of arrays, whose `kernel` then decorates its twin in loops."""

    def __init__(self, plain: Callable[_P, _R]) -> None:
        self.plain = plain
        update_wrapper(self, plain)

    def kernel(self, signature: str) -> Callable[[Callable[_P, _R]], None]:
        """`signature` has the arguments' types, in numba's notation.

        Any others are left to the formula, such as the float32 tables of a refit. So are the
        arguments at which the kernel raises a TypeError, which it must do before it writes.
        """

        def register(loops: Callable[_P, _R]) -> None:
            self._loops = loops
            self._signature = f"({signature},)"

        return register

    def __call__(self, *arguments: _P.args, **named: _P.kwargs) -> _R:
        if _series_seen >= WORTH_COMPILING:
            compiled = self.compiled
            try:
                return compiled(*arguments, **named)
            except TypeError:
                pass
        return self.plain(*arguments, **named)

    @cached_property
    def compiled(self) -> Callable[_P, _R]:
        try:
            import numba
        except ImportError:  # it has no build for some platforms
            return self.plain

        options: dict[str, Any] = {"error_model": "numpy", "nogil": True}
        try:
            return numba.njit(self._signature, cache=True, **options)(self._loops)
        except (RuntimeError, OSError):  # there is nowhere to write a cache, or the disk is full
            return numba.njit(self._signature, **options)(self._loops)
