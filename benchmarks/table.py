"""The rows that `make bench` prints."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from importlib import import_module
from typing import NamedTuple


class Row(NamedTuple):
    """One line of the table: what was measured, what it is set beside, and its target.

    `ours` and `beside` are only shown. The target bounds `figure`, which is their ratio, or a
    quantity of its own where there is nothing `beside` it.
    """

    work: str
    ours: str
    beside: str
    figure: float
    at_least: float | None = None
    at_most: float | None = None

    @property
    def target(self) -> str:
        if self.at_least is not None:
            target = f"at least {self.at_least:,g}"
            is_met = self.figure >= self.at_least
        elif self.at_most is not None:
            target = f"at most {self.at_most:,g}"
            is_met = self.figure <= self.at_most
        else:
            return ""
        return target if is_met else f"{target}: **missed**"


@dataclass(frozen=True)
class Cost:
    seconds: float
    megabytes: float  # at the peak


def tenfold(what: str, usual: Cost, large: Cost) -> Iterator[Row]:
    """The rows that say whether ten times the work costs about ten times as much, or more."""
    for aspect, unit, ours, beside, most in (
        ("time", "{:.1f} s", large.seconds, usual.seconds, 12),
        ("memory", "{:,.0f} MB", large.megabytes, usual.megabytes, 10),
    ):
        work = f"Ten times {what}: {aspect}"
        before = f"the usual size: {unit.format(beside)}"
        yield Row(work, unit.format(ours), before, ours / beside, at_most=most)


def rows_of(module: str) -> list[Row]:
    """Runs one benchmark. A spawned process can import it from here, and not from `__main__`."""
    return list(import_module(f"benchmarks.performance.{module}").rows())


def markdown(rows: Iterable[Row]) -> str:
    lines = ["| Work | Shelfcast | Beside | Figure | Target |", "|---|---|---|---|---|"]
    for row in rows:
        figure = f"{row.figure:,.0f}" if row.figure >= 100 else f"{row.figure:.3g}"
        lines.append(f"| {row.work} | {row.ours} | {row.beside} | {figure} | {row.target} |")
    return "\n".join(lines)
