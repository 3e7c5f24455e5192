"""The rows that `make bench` prints."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from importlib import import_module
from typing import NamedTuple


class Row(NamedTuple):
    """`figure` is a ratio, unless there is nothing `beside` it."""

    work: str
    ours: str
    beside: str
    figure: float
    at_least: float | None = None
    at_most: float | None = None

    @property
    def verdict(self) -> str:
        if self.at_least is not None:
            target, is_met = f"at least {self.at_least:,g}", self.figure >= self.at_least
        elif self.at_most is not None:
            target, is_met = f"at most {self.at_most:,g}", self.figure <= self.at_most
        else:
            return ""
        return target if is_met else f"{target}: **missed**"


@dataclass(frozen=True)
class Cost:
    seconds: float
    megabytes: float  # at the peak


def tenfold(what: str, usual: Cost, large: Cost) -> Iterator[Row]:
    for aspect, unit, ours, beside, most in (
        ("time", "{:.1f} s", large.seconds, usual.seconds, 12),
        ("memory", "{:,.0f} MB", large.megabytes, usual.megabytes, 10),
    ):
        work, before = f"Ten times {what}: {aspect}", f"the usual size: {unit.format(beside)}"
        yield Row(work, unit.format(ours), before, ours / beside, at_most=most)


def rows_of(benchmark: str) -> list[Row]:
    return list(import_module(f"benchmarks.{benchmark}").rows())


def markdown(rows: Iterable[Row]) -> str:
    lines = ["| Work | Shelfcast | Beside | Figure | Target |", "|---|---|---|---|---|"]
    for row in rows:
        figure = f"{row.figure:,.0f}" if row.figure >= 100 else f"{row.figure:.3g}"
        lines.append(f"| {row.work} | {row.ours} | {row.beside} | {figure} | {row.verdict} |")
    return "\n".join(lines)
