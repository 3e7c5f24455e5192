"""Which row is the header, and which of its cells stands for which field."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

from shelfcast.errors import ShelfcastError
from shelfcast.files.cells import CellTable, listing, quote
from shelfcast.files.layout.aliases import ALIASES, CODE_SUFFIXES, CODES, FAVOURITES, LAST_RESORTS
from shelfcast.files.values.dates import is_serial, looks_like_date
from shelfcast.files.values.numbers import CURRENCY
from shelfcast.files.values.words import slug

SEARCHED_ROWS = 50

_DRIVER = re.compile(r"x[_ ]\w", re.IGNORECASE)
_BRACKETED = re.compile(r"[(\[].*[)\]]")
_MONEY = re.compile(rf"(?<![a-z])(?:{CURRENCY})(?![a-z])", re.IGNORECASE)
_BRACKETS_PENALTY = 0.25


@dataclass(frozen=True)
class Fields:
    """The columns that a kind of table may have.

    `chosen` holds the user's --column flags, with no header for a field to leave out.
    """

    names: tuple[str, ...]
    required: tuple[str, ...]
    chosen: Mapping[str, str]
    history: bool = False  # may have `x_*` drivers, and one column per date
    topic: str = ""

    def __post_init__(self) -> None:
        for field in self.chosen:
            if field not in self.names and not (self.history and field.startswith("x_")):
                known = ", ".join(self.names + ("x_*",) * self.history)
                raise ShelfcastError(f"--column {field}: there is no such field. Use {known}.")

    def find_header(self, rows: Sequence[Sequence[str]]) -> int:
        return max(range(len(rows)), key=lambda position: self.fit(rows[position]))

    def fit(self, row: Sequence[str]) -> tuple[int, int]:
        """Larger for a likelier header. One known word alone may well be a title or a value."""
        known = len(self._claims(row)) + bool(self.date_columns(row))
        filled = sum(bool(cell.strip()) for cell in row)
        return (known if known > 1 or not self.lacking(row) else 0), filled

    def lacking(self, headers: Sequence[str]) -> list[str]:
        found = set(self._claims(headers)) | ({"date"} if self.date_columns(headers) else set())
        return [field for field in self.required if field not in found]

    def date_columns(self, headers: Sequence[str]) -> list[int]:
        """The positions of the dates in a wide table's header. Empty for a long table."""
        if not self.history:
            return []
        dates = [position for position, header in enumerate(headers) if looks_like_date(header)]
        if not dates and not any("date" in self._meanings(header, headers) for header in headers):
            dates = [position for position, header in enumerate(headers) if is_serial(header)]
        return dates if len(dates) > 1 else []

    def match(self, grid: CellTable) -> dict[str, int]:
        """The position of each field that the table has."""
        claims = self._claims(grid.headers)
        for field in ("sku", "skus"):
            if field in claims and not grid.cells.to_series(claims[field][0]).count():
                # A till that has no codes still exports their column, beside that of the names.
                others = ["" if at in claims[field] else h for at, h in enumerate(grid.headers)]
                claims = self._claims(others) if not self.lacking(others) else claims
        for field, header in self.chosen.items():
            if header and field not in claims:
                cause = f"--column {field} names {quote(header)}, but the headers are {_all(grid)}."
                raise grid.origin.error(grid.header_line, cause)
        if lacking := self.lacking(grid.headers):
            raise self.missing(grid, lacking)
        for field, (first, *rivals) in claims.items():
            if rivals:
                one, other = grid.headers[first], grid.headers[rivals[0]]
                cure = "Rename one." if one == other else f"Add --column {field}=HEADER."
                cause = f"both {quote(one)} and {quote(other)} could be {field}. {cure}"
                raise grid.origin.error(grid.header_line, cause)
        return {field: positions[0] for field, positions in claims.items()}

    def missing(self, grid: CellTable, lacking: Sequence[str]) -> ShelfcastError:
        flags = " ".join(f"--column {field}=HEADER" for field in lacking)
        cause = f"no header means {' or '.join(lacking)}: they are {_all(grid)}. Add {flags}."
        return grid.origin.error(grid.header_line, cause)

    def _claims(self, headers: Sequence[str]) -> dict[str, list[int]]:
        """For each field, the positions of the headers with the best claim to it.

        Required fields choose first: "Product name" is the SKU if nothing else is, or else a name.
        """
        ranks: dict[str, dict[int, float]] = defaultdict(dict)
        for position, header in enumerate(headers):
            for field, rank in self._meanings(header, headers).items():
                ranks[field][position] = rank
        if not ranks["sku"] and not "".join(headers[:1]) and 1 in self.date_columns(headers):
            ranks["sku"][0] = 0  # the empty corner of a wide table
        claims: dict[str, list[int]] = {}
        taken: set[int] = set()
        for field in sorted(ranks, key=lambda field: field not in self.required):
            free = {at: rank for at, rank in ranks[field].items() if at not in taken}
            if free:
                claims[field] = [at for at, rank in free.items() if rank == min(free.values())]
                taken.update(() if field in self.chosen else claims[field])
        return claims

    def _meanings(self, header: str, headers: Sequence[str]) -> dict[str, float]:
        """The fields that a header may mean, each with a rank: the lower, the surer."""
        key = _key(header)
        if chosen := [
            field
            for field, name in self.chosen.items()
            if (name and name == header) or (key and _key(name) == key and name not in headers)
        ]:
            return dict.fromkeys(chosen, 0)
        if self.history and _DRIVER.match(header.strip()):
            meanings: dict[str, float] = {slug(header): 0}
        elif key in self._vocabulary:
            meanings = self._vocabulary[key]
        else:
            bare = self._vocabulary.get(_key(_BRACKETED.sub("", header)), {})
            meanings = {field: rank + _BRACKETS_PENALTY for field, rank in bare.items()}
        return {
            field: rank
            for field, rank in meanings.items()
            if field not in self.chosen and not (field == "quantity" and _MONEY.search(header))
        }

    @cached_property
    def _vocabulary(self) -> dict[str, dict[str, float]]:
        words: dict[str, dict[str, float]] = defaultdict(dict)
        for field in self.names:
            last_resort = LAST_RESORTS.get(self.topic, {}).get(field, "")
            for rank, group in enumerate((field, *ALIASES.get(field, ()), last_resort)):
                for alias in filter(None, map(_key, group.split(","))):
                    words[alias].setdefault(field, rank)
                    # Between two groups: "item id" beats "item", but "sku id" not "sku".
                    for suffix in CODE_SUFFIXES if field in CODES else ():
                        words[alias + suffix].setdefault(field, abs(rank - 0.5))
        for field, group in FAVOURITES.get(self.topic, {}).items():
            for alias in map(_key, group.split(",")):
                words[alias][field] = -1
        return dict(words) | {_key(field): {field: 0} for field in self.names}


def note_mapping(
    grid: CellTable, positions: Mapping[str, int], also_used: Sequence[int] = ()
) -> None:
    """Tell the user which header became which field, and which became none."""
    notes = grid.origin.notes
    for field, position in positions.items():
        if grid.headers[position].strip() != field:
            notes.append(f"Read {quote(grid.headers[position])} as {field}.")
    used = {*positions.values(), *also_used}
    if ignored := [
        quote(header) if header.strip() else f"the unnamed column {position + 1}"
        for position, header in enumerate(grid.headers)
        if position not in used and (header.strip() or grid.cells.to_series(position).count())
    ]:
        notes.append(f"Ignored {listing(ignored)}.")


def _all(grid: CellTable) -> str:
    return listing([quote(header) for header in grid.headers if header.strip()]) or "empty"


def _key(header: str) -> str:
    return "".join(filter(str.isalnum, unicodedata.normalize("NFKD", header).casefold()))
