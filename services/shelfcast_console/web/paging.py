"""Searches, sorts and pages rows, in the same way for every table."""

from collections.abc import Sequence
from dataclasses import dataclass
from math import ceil
from operator import attrgetter
from typing import Annotated, Any, Generic, TypeVar

from fastapi import Depends, Query
from msgspec import Struct
from msgspec.structs import astuple

from shelfcast_console.web.bodies import AnswerBody
from shelfcast_console.web.contract_types import Contract
from shelfcast_console.web.refusals import Refusal

Row = TypeVar("Row")  # an AnswerBody, or a Struct such as a message


class Page(AnswerBody, Generic[Row]):
    """One page of a list. `total` counts the rows that match the search, on all pages."""

    rows: list[Contract[Row]]
    total: int
    page: int
    size: int


@dataclass(frozen=True)
class Paging:
    """Which part of a list a request asks for.

    A handler takes it as `RequestedPaging`, makes all its rows, and answers with `page_of` them.
    A row matches the search if each word occurs in one of its text fields, in any case.
    """

    search: str = ""
    sort: str = ""  # a field's name, after a minus for descending order
    page: int = 1
    size: int = 20

    def page_of(self, rows: Sequence[Row]) -> Page[Row]:
        for word in self.search.casefold().split():
            rows = [row for row in rows if word in _searchable_text(row)]
        if self.sort and rows:
            rows = self._sorted(rows)
        page = self.page_number(len(rows))
        start = (page - 1) * self.size
        return Page(
            rows=list(rows[start : start + self.size]), total=len(rows), page=page, size=self.size
        )

    def page_number(self, total: int) -> int:
        """A page past the end is the last one, so that a shared link outlives a shrinking list."""
        return min(self.page, max(ceil(total / self.size), 1))

    def _sorted(self, rows: Sequence[Row]) -> list[Row]:
        """Unknown values come last, in either direction."""
        field = self.sort.removeprefix("-")
        fields = _field_names(type(rows[0]))
        if field not in fields:
            raise Refusal.bad_input("sort", f"choose from {', '.join(fields)}")
        value_of = attrgetter(field)
        with_value = [row for row in rows if value_of(row) is not None]
        try:
            with_value.sort(key=value_of, reverse=self.sort.startswith("-"))
        except TypeError:  # its values are objects, such as a line's `change`
            raise Refusal.bad_input("sort", f"{field} has no order. Choose another.") from None
        return with_value + [row for row in rows if value_of(row) is None]


def _field_names(row_type: Any) -> tuple[str, ...]:
    if issubclass(row_type, Struct):
        return row_type.__struct_fields__
    return tuple(row_type.model_fields)


def _searchable_text(row: object) -> str:
    values = astuple(row) if isinstance(row, Struct) else vars(row).values()
    return " ".join([value for value in values if type(value) is str]).casefold()


async def _paging_from_query(
    q: Annotated[str, Query(max_length=200, description="Words that a row must hold.")] = "",
    sort: Annotated[str, Query(description="A field. A leading minus reverses the order.")] = "",
    page: Annotated[int, Query(ge=1)] = 1,
    size: Annotated[int, Query(ge=1, le=1000)] = Paging.size,
) -> Paging:
    return Paging(q, sort, page, size)


RequestedPaging = Annotated[Paging, Depends(_paging_from_query)]
