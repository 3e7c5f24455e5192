"""Finds the row that is the header, and which of its cells stands for which field."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

from shelfcast.errors import ShelfcastError
from shelfcast.files.cells import CellTable, listing, quote
from shelfcast.files.layout.aliases import (
    ALIASES,
    CODE_SUFFIXES,
    CODES,
    FAVOURITES,
    LAST_RESORTS,
    NAME_HEADERS,
)
from shelfcast.files.layout.numbered_campaigns import campaign_headers
from shelfcast.files.layout.period_headers import (
    PeriodHeaders,
    labelled_dates,
    names_periods,
    numbered_periods,
    plain_dates,
    serial_dates,
)
from shelfcast.files.values.numbers import names_money
from shelfcast.files.values.words import slug

SEARCHED_ROWS = 50  # from the top of a file, among which the header must be

_DRIVER = re.compile(r"x[_ ]\w", re.IGNORECASE)
_BRACKETED = re.compile(r"[(\[](?!.*\d\W\d).*[)\]]")  # but for a date
_BRACKETS_PENALTY = 0.25  # on the rank of a header that is known only without its brackets


@dataclass(frozen=True)
class HeaderMatcher:
    """Matches a table's headers to the fields that one kind of table may have.

    `read_history` and `read_events` make one for each file. The formats ask it which row is the
    header, and `match` then gives each field its column. The user's choice always wins, and
    otherwise the best alias does. Where two headers are equally good, it refuses the table.
    """

    fields: tuple[str, ...]
    required: tuple[str, ...]
    chosen: Mapping[str, str]  # the user's --column flags; an empty header leaves the field out
    is_history: bool = False  # may have `x_*` drivers, and a column for each period or product
    topic: str = ""  # of the events, or CATALOGUE; each may have aliases of its own

    def __post_init__(self) -> None:
        for field in self.chosen:
            if field not in self.fields and not (self.is_history and field.startswith("x_")):
                known = ", ".join((*self.fields, "x_*") if self.is_history else self.fields)
                raise ShelfcastError(f"--column {field}: there is no such field. Use {known}.")

    def find_header(self, rows: Sequence[Sequence[str]]) -> int:
        """Return the position of the likeliest header among the rows, and the first of equals."""
        return max(range(len(rows)), key=lambda position: self.score(rows[position]))

    def score(self, row: Sequence[str]) -> tuple[int, int]:
        """Rate a row as a header: first by the fields that it names, then by its filled cells."""
        claimed = self.claims(row)
        known = len(claimed) + bool(self.period_headers(row))
        named = sum(bool(re.search(r"[^\W\d]", cell)) for cell in row)
        could_head_products = self.is_history and "date" in claimed and named > 2
        if known <= 1 and self.lacking(row) and not could_head_products:
            known = 0  # one known word alone may well be a title or a value
        filled = sum(bool(cell.strip()) for cell in row)
        return known, filled

    def lacking(self, headers: Sequence[str]) -> list[str]:
        """Return the required fields that none of the headers stands for."""
        found = set(self.claims(headers))
        if self.period_headers(headers):
            found.add("date")
        return [field for field in self.required if field not in found]

    def period_headers(self, headers: Sequence[str]) -> PeriodHeaders | None:
        """Return the headers of a wide table's quantities. A long table has none."""
        if not self.is_history:
            return None
        if dates := plain_dates(headers):
            return dates
        if any("date" in self._meanings(header, headers) for header in headers):
            return None
        groups = labelled_dates(headers) or numbered_periods(headers)
        return serial_dates(headers) or self._of_quantities(groups)

    def name_column(self, headers: Sequence[str], positions: Mapping[str, int]) -> int | None:
        """Return the position of the products' names, where the SKU has another column."""
        others = ["" if at in positions.values() else name for at, name in enumerate(headers)]
        if rivals := replace(self, chosen={}).claims(others).get("sku"):
            return rivals[0] if others[rivals[0]] else None
        keys = list(map(_key, others))
        known = (key for key in map(_key, NAME_HEADERS.split(",")) if key in keys)
        return next(map(keys.index, known), None)

    def match(self, table: CellTable) -> dict[str, int]:
        """Return the position of each field that the table has, or raise if that is unclear."""
        claims = self.claims(table.headers)
        for field in ("sku", "skus"):
            if field in claims and not table.cells.to_series(claims[field][0]).count():
                # A till that has no codes still exports their column, beside that of the names.
                others = ["" if at in claims[field] else h for at, h in enumerate(table.headers)]
                if not self.lacking(others):
                    claims = self.claims(others)
        for field, header in self.chosen.items():
            if header and field not in claims:
                headers = _listed_headers(table)
                cause = f"--column {field} names {quote(header)}, but the headers are {headers}."
                raise table.origin.error(table.header_line, cause)
        if lacking := self.lacking(table.headers):
            raise self.missing(table, lacking)
        for field, (first, *rivals) in claims.items():
            if rivals:
                one = table.headers[first]
                other = table.headers[rivals[0]]
                cure = "Rename one." if one == other else f"Add --column {field}=HEADER."
                cause = f"both {quote(one)} and {quote(other)} could be {field}. {cure}"
                raise table.origin.error(table.header_line, cause)
        return {field: positions[0] for field, positions in claims.items()}

    def missing(self, table: CellTable, lacking: Sequence[str]) -> ShelfcastError:
        """Make the error for a table in which no header stands for the `lacking` fields."""
        flags = " ".join(f"--column {field}=HEADER" for field in lacking)
        headers = _listed_headers(table)
        cause = f"no header means {' or '.join(lacking)}: they are {headers}. Add {flags}."
        return table.origin.error(table.header_line, cause)

    def claims(self, headers: Sequence[str]) -> dict[str, list[int]]:
        """Return, for each field, the positions of the headers with the best claim to it.

        Required fields choose first: "Product name" is the SKU if nothing else is, or else a name.
        """
        ranks: dict[str, dict[int, float]] = defaultdict(dict)
        for position, header in enumerate(headers):
            for field, rank in self._meanings(header, headers).items():
                ranks[field][position] = rank
        if not ranks["sku"] and not "".join(headers[:1]):
            wide = self.period_headers(headers)
            if wide and 1 in wide.periods:
                ranks["sku"][0] = 0  # the empty corner of a wide table
        if self.is_history and not ranks["date"] and "date" not in self.chosen:
            # Beside dates, a column of campaigns holds the names of promotions.
            campaigns = campaign_headers(headers)
            if campaigns and not self.period_headers(headers):
                ranks["date"] = dict.fromkeys(campaigns, 0)
        claims: dict[str, list[int]] = {}
        taken: set[int] = set()
        for field in sorted(ranks, key=lambda field: field not in self.required):
            free = {at: rank for at, rank in ranks[field].items() if at not in taken}
            if free:
                claims[field] = [at for at, rank in free.items() if rank == min(free.values())]
                if field not in self.chosen:
                    taken.update(claims[field])
        return claims

    def _of_quantities(self, groups: list[PeriodHeaders]) -> PeriodHeaders | None:
        """Those whose label means quantity, or else the only ones that could."""
        labels = [group.label for group in groups]
        claims = self.claims(labels) if any(labels) else {}
        if "quantity" in claims:
            return groups[claims["quantity"][0]]
        others = {at for field in claims.keys() - {"date", "sku"} for at in claims[field]}
        rest = [g for at, g in enumerate(groups) if at not in others and not names_money(g.label)]
        rest = [group for group in rest if names_periods(group.label)] or rest
        return rest[0] if len(rest) == 1 else None

    def _meanings(self, header: str, headers: Sequence[str]) -> dict[str, float]:
        """Return the fields that a header may mean, each with a rank: the lower, the surer."""
        key = _key(header)
        chosen = [
            field
            for field, name in self.chosen.items()
            if (name and name == header) or (key and _key(name) == key and name not in headers)
        ]
        if chosen:
            return dict.fromkeys(chosen, 0)
        if self.is_history and _DRIVER.match(header.strip()):
            meanings: dict[str, float] = {slug(header): 0}
        elif key in self._vocabulary:
            meanings = self._vocabulary[key]
        else:
            bare = self._vocabulary.get(_key(_BRACKETED.sub("", header)), {})
            meanings = {field: rank + _BRACKETS_PENALTY for field, rank in bare.items()}
        return {
            field: rank
            for field, rank in meanings.items()
            if field not in self.chosen and not (field == "quantity" and names_money(header))
        }

    @cached_property
    def _vocabulary(self) -> dict[str, dict[str, float]]:
        """For the key of each known name, the fields that it may mean, with their ranks."""
        words: dict[str, dict[str, float]] = defaultdict(dict)
        for field in self.fields:
            last_resort = LAST_RESORTS.get(self.topic, {}).get(field, "")
            for rank, group in enumerate((field, *ALIASES.get(field, ()), last_resort)):
                for alias in filter(None, map(_key, group.split(","))):
                    words[alias].setdefault(field, rank)
                    if field in CODES:
                        # Between two groups: "item id" beats "item", but "sku id" not "sku".
                        for suffix in CODE_SUFFIXES:
                            words[alias + suffix].setdefault(field, abs(rank - 0.5))
        for field, group in FAVOURITES.get(self.topic, {}).items():
            for alias in map(_key, group.split(",")):
                words[alias][field] = -1
        return dict(words) | {_key(field): {field: 0} for field in self.fields}


def note_mapping(
    table: CellTable, positions: Mapping[str, int], also_used: Sequence[int] = ()
) -> None:
    """Tell the user which header became which field, and which became none."""
    notes = table.origin.notes
    for field, position in positions.items():
        if table.headers[position].strip() != field:
            notes.append(f"Read {quote(table.headers[position])} as {field}.")
    used = {*positions.values(), *also_used}
    ignored = [
        quote(header) if header.strip() else f"the unnamed column {position + 1}"
        for position, header in enumerate(table.headers)
        if position not in used and (header.strip() or table.cells.to_series(position).count())
    ]
    if ignored:
        notes.append(f"Ignored {listing(ignored)}.")


def _listed_headers(table: CellTable) -> str:
    return listing([quote(header) for header in table.headers if header.strip()]) or "empty"


def _key(header: str) -> str:
    """Reduce a header to its letters and digits, without case or accents."""
    return "".join(filter(str.isalnum, unicodedata.normalize("NFKD", header).casefold()))
