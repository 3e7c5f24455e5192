"""What is odd in a history, and how much of that to tell."""

from collections import defaultdict
from collections.abc import Iterable
from enum import StrEnum
from typing import NamedTuple

from shelfcast.files.cells import quote


class Oddity(StrEnum):
    """The kinds of finding, in the order in which they are told."""

    SLIP = "typing slips"
    PARTIAL_PERIOD = "partial periods"
    GAP = "gaps"
    DEAD_SERIES = "dead series"
    OUTLIER = "outliers"
    CHANGE_OF_LEVEL = "changes of level"


class Finding(NamedTuple):
    """One odd thing. Of each kind, the one with the most `units` at stake is told first."""

    kind: Oddity
    text: str
    units: float = 0


def by_kind(findings: Iterable[Finding]) -> dict[Oddity, list[Finding]]:
    groups = defaultdict(list)
    for finding in sorted(findings, key=lambda finding: (-finding.units, finding.text)):
        groups[finding.kind].append(finding)
    return {kind: groups[kind] for kind in Oddity if kind in groups}


def in_brief(findings: Iterable[Finding]) -> list[str]:
    """A line for each kind. Slips and partial periods change the result, so a few are named."""
    lines = []
    for kind, own in by_kind(findings).items():
        named = 3 if kind in (Oddity.SLIP, Oddity.PARTIAL_PERIOD) else 1
        lines += [finding.text for finding in own[:named]]
        if more := len(own[named:]):
            lines[-1] += f" `shelfcast check` lists {more:,} more under {kind}."
    return lines


def series_name(sale_point: str, sku: str) -> str:
    return f"{quote(sku)} at {quote(sale_point)}"


def amount(units: float) -> str:
    return f"{units:,.0f}" if abs(units) >= 100 else f"{units:.3g}"
