"""Finds the headers that stand for periods, such as 2026-01-19, "Qty 01/19/2026" or d_17."""

import re
from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

from shelfcast.files.layout.aliases import CALENDAR_WORDS
from shelfcast.files.values.dates import is_serial, looks_like_date
from shelfcast.files.values.words import has_word

_GAP = re.compile(r"[\s_:(]+")
_NUMBERED = re.compile(r"(?P<label>[^\W\d_]*)[\s_.#-]*(?P<number>\d{1,4})")
_FEWEST_NUMBERED = 4
_LONGEST_HEADER = 60


class PeriodHeaders(NamedTuple):
    """Headers that differ only in their period."""

    label: str  # what they share, if anything
    periods: dict[int, str]  # by position, the date or the number
    are_numbered: bool = False


def plain_dates(headers: Sequence[str]) -> PeriodHeaders | None:
    dates = {at: header for at, header in enumerate(headers) if looks_like_date(header)}
    return PeriodHeaders("", dates) if len(dates) > 1 else None


def serial_dates(headers: Sequence[str]) -> PeriodHeaders | None:
    dates = {at: header for at, header in enumerate(headers) if is_serial(header)}
    return PeriodHeaders("", dates) if len(dates) > 1 else None


def labelled_dates(headers: Sequence[str]) -> list[PeriodHeaders]:
    """One for each label that stands before or after several dates."""
    by_label: dict[str, dict[int, str]] = defaultdict(dict)
    for position, header in enumerate(headers):
        if parts := _label_and_date(header.strip()):
            by_label[parts[0]][position] = parts[1]
    return [PeriodHeaders(label, dates) for label, dates in by_label.items() if len(dates) > 1]


def numbered_periods(headers: Sequence[str]) -> list[PeriodHeaders]:
    """One for each label whose numbers count up by one."""
    by_label: dict[str, dict[int, str]] = defaultdict(dict)
    for position, header in enumerate(headers):
        if parts := _NUMBERED.fullmatch(header.strip()):
            by_label[parts["label"]][position] = parts["number"]
    found = []
    for label, periods in by_label.items():
        numbers = list(map(int, periods.values()))
        counts_up = numbers == list(range(numbers[0], numbers[0] + len(numbers)))
        if counts_up and len(numbers) >= _FEWEST_NUMBERED:
            found.append(PeriodHeaders(label, periods, are_numbered=True))
    return found


def names_periods(label: str) -> bool:
    """Whether it is a word such as Week, or its initial."""
    return label.lower() in ("d", "w", "m") or has_word(label, CALENDAR_WORDS)


def _label_and_date(header: str) -> tuple[str, str] | None:
    if len(header) > _LONGEST_HEADER or not re.search(r"\d\d", header):
        return None
    gaps = list(_GAP.finditer(header))
    for gap in gaps:
        if looks_like_date(date := header[gap.end() :].rstrip(")")):
            return header[: gap.start()], date
    for gap in reversed(gaps):
        if looks_like_date(date := header[: gap.start()]):
            return header[gap.end() :].rstrip(")"), date
    return None
