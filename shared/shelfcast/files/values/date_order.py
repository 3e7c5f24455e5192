"""Works out whether a file's dates, such as 03/04/2026, put the day or the month first."""

from collections.abc import Sequence
from datetime import date
from typing import NamedTuple

from shelfcast.files.cells import Column, quote
from shelfcast.files.values.dates import unordered_parts


class _UnorderedDate(NamedTuple):
    """A cell that does not state its order, and its three numbers as they are written."""

    column: Column
    cell: str
    first: int
    second: int
    last: int


def infer_day_first(columns: Sequence[Column]) -> bool:
    """Say whether the day comes first, going by the dates in which a number is above 12.

    It raises if those disagree, or if there are none and the order would change a date.
    """
    dates = [
        _UnorderedDate(column, cell, *parts)
        for column in columns
        for cell in column.distinct
        if (parts := unordered_parts(cell))
    ]
    _refuse_year_first(dates)
    proofs: dict[bool, _UnorderedDate] = {}  # the first for each order, by whether the day leads
    for each in dates:
        if (each.first > 12) != (each.second > 12):
            proofs.setdefault(each.first > 12, each)
    if len(proofs) > 1:
        _refuse_both_orders(*proofs.values())
    if proofs:
        return next(iter(proofs))
    _refuse_doubt(dates)
    return True


def _refuse_year_first(dates: list[_UnorderedDate]) -> None:
    """26-03-02 and 26-03-13 are hardly the 26th of March in two different years."""
    if not dates:
        return
    firsts = {each.first for each in dates}
    seconds = {each.second for each in dates}
    lasts = {each.last for each in dates}
    if max(seconds) <= 12 < max(firsts) and max(lasts) <= 31 and len(lasts) > len(firsts):
        cause = "may begin with its year. Write years with four digits, or add --day-first."
        raise dates[0].column.error(dates[0].cell, cause)


def _refuse_both_orders(earlier: _UnorderedDate, later: _UnorderedDate) -> None:
    def leading(proof: _UnorderedDate) -> str:
        return "day" if proof.first > 12 else "month"

    where = f"{earlier.column.origin.unit} {earlier.column.line_of(earlier.cell)}"
    raise later.column.error(
        later.cell,
        f"has the {leading(later)} first, but {quote(earlier.cell)} on {where} "
        f"has the {leading(earlier)} first. Write them alike.",
    )


def _refuse_doubt(dates: list[_UnorderedDate]) -> None:
    """Raise for the first date that is another day in each of the two orders."""
    for column, cell, first, second, _ in dates:
        if first != second and min(first, second) > 0 and max(first, second) <= 12:
            readings = f"{_in_words(first, second)} or {_in_words(second, first)}"
            raise column.error(cell, f"could be {readings}. Add --day-first or --month-first.")


def _in_words(day: int, month: int) -> str:
    return f"{day} {date(2000, month, 1):%B}"
