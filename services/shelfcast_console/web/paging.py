"""Search, sorting and paging, the same for every table."""

from collections.abc import Sequence
from dataclasses import dataclass
from operator import attrgetter
from typing import Annotated, Generic, TypeVar

from fastapi import Depends, Query
from msgspec import Struct
from msgspec.structs import astuple

from shelfcast_console.web.refusals import Refusal

Row = TypeVar("Row", bound=Struct)


class Page(Struct, Generic[Row]):
    """`total` counts the rows that match, on all pages."""

    rows: list[Row]
    total: int
    page: int
    size: int


@dataclass(frozen=True)
class Choice:
    q: str = ""
    sort: str = ""
    page: int = 1
    size: int = 20

    def of(self, rows: Sequence[Row]) -> Page[Row]:
        """A page past the end is the last one, so that a shared link outlives a shrinking list."""
        for word in self.q.casefold().split():
            rows = [row for row in rows if word in _text(row)]
        if self.sort and rows:
            rows = self._sorted(rows)
        page = min(self.page, max(-(-len(rows) // self.size), 1))
        return Page(list(rows[(page - 1) * self.size :][: self.size]), len(rows), page, self.size)

    def _sorted(self, rows: Sequence[Row]) -> list[Row]:
        """Unknown values come last, either way."""
        name, fields = self.sort.removeprefix("-"), rows[0].__struct_fields__
        if name not in fields:
            raise Refusal.bad("sort", f"choose from {', '.join(fields)}")
        value = attrgetter(name)
        known = [row for row in rows if value(row) is not None]
        known.sort(key=value, reverse=name != self.sort)
        return known + [row for row in rows if value(row) is None]


def _text(row: Struct) -> str:
    return " ".join([value for value in astuple(row) if type(value) is str]).casefold()


async def _choice(
    q: Annotated[str, Query(max_length=200, description="Words that a row must hold.")] = "",
    sort: Annotated[str, Query(description="A field. A leading minus reverses the order.")] = "",
    page: Annotated[int, Query(ge=1)] = 1,
    size: Annotated[int, Query(ge=1, le=1000)] = Choice.size,
) -> Choice:
    return Choice(q, sort, page, size)


Listing = Annotated[Choice, Depends(_choice)]
