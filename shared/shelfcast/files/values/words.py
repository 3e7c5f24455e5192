"""Reads cells that hold words: names, yes or no, and kinds of promotion."""

import re
import unicodedata

import polars as pl

from shelfcast.contracts.events import MAX_NAME, NONE
from shelfcast.files.cells import Column, quote


def _words(text: str) -> frozenset[str]:
    return frozenset(text.split("|"))


# Unlike NA, none of these is anybody's code.
BLANK = _words("|n/a|n.a.|#n/a|<na>|\\n|?|-|--|\u2013|\u2014")
UNKNOWN = BLANK | _words("na|null|none")
_YES = _words("1|1.0|1,0|true|t|yes|y|x|ja|oui|si|sí|sim|wahr|vrai")
_NO = _words("0|0.0|0,0|false|f|no|n|nein|nee|non|não|falsch|faux")
_NOTHING = (
    _NO
    | UNKNOWN
    | _words("0.00|0,00|0%|0 %|0.0%|0.00%|nan|nil|no promo|no promotion|no exposure")
    | _words("no offer|ninguna|ninguna oferta|sin oferta")
)
_INITIALS = _words("f|n")  # beside D for display, F is a feature and not false

EVERYTHING = (
    r"(?i)^\(?all(?: (?:stores|shops|outlets|branches|locations|sites|sale points"
    r"|products|items|articles|skus))?\)?$"
)

_INVISIBLE = re.compile(r"\x1b\[[0-9;]*m|[\x00\u200b\u200e\u200f\ufeff]")
_ODD_SPACE = re.compile(r"[\x01-\x1f\x7f\x85\xa0\u2007\u2028\u2029\u202f]+")
_EXCEL_TEXT = re.compile(r'="(.*)"')
_INNER_CAPITAL = re.compile(r"(?<=[a-z])(?=[A-Z])")
_ROUNDED_CODE = re.compile(r"\d[.,]\d+E\+\d\d", re.IGNORECASE)


def tidy(cell: str) -> str:
    """Rid the text of the differences that nobody can see."""
    text = _ODD_SPACE.sub(" ", _INVISIBLE.sub("", unicodedata.normalize("NFC", cell))).strip()
    guarded = _EXCEL_TEXT.fullmatch(text)  # how exports keep Excel from dropping leading zeros
    return guarded[1] if guarded else text


def fold(cell: str) -> str:
    """Reduce the text to a keyword, whatever its case and width."""
    return unicodedata.normalize("NFKC", tidy(cell)).casefold()


def slug(text: str) -> str:
    return re.sub(r"\W+", "_", fold(text)).strip("_")


def words_of(text: str) -> list[str]:
    """The runs of letters, without case or accents. `OrderID` is two."""
    spaced = _INNER_CAPITAL.sub(" ", tidy(text))
    letters = (c for c in unicodedata.normalize("NFKD", spaced) if not unicodedata.combining(c))
    return re.findall(r"[^\W\d_]+", "".join(letters).casefold())


def has_word(text: str, words: frozenset[str]) -> bool:
    return not words.isdisjoint(words_of(text))


def parse_name(cell: str) -> str | None:
    """Take a code or name as typed: 007 keeps its zeros, and NA is a name like any other."""
    name = tidy(cell)
    if len(name) > MAX_NAME:
        raise ValueError(f"is longer than {MAX_NAME} characters.")
    if _ROUNDED_CODE.fullmatch(name):
        raise ValueError("is a code that a spreadsheet has rounded. Export the column as text.")
    return name or None


def parse_flag(cell: str) -> bool | None:
    word = fold(cell)
    if word in UNKNOWN:
        return None
    if word not in _YES | _NO:
        raise ValueError("is neither yes nor no. Use 1 and 0, true and false, or yes and no.")
    return word in _YES


def holds_flags(column: Column) -> bool:
    words = _YES | _NO | UNKNOWN
    return all(fold(cell) in words for cell in column.distinct)


def read_flags(column: Column) -> pl.Series:
    return column.translate(column.parse(parse_flag), pl.Boolean)


def read_names(column: Column) -> pl.Series:
    names = column.parse(parse_name)
    _note_twins(column, names)
    return column.translate(names, pl.Categorical if column.is_categorical else pl.String)


def read_kinds(column: Column) -> pl.Series:
    """Read kinds of promotion or exposure. A column of flags has the one kind "yes"."""
    kinds = column.parse(parse_name)
    are_flags = all(fold(cell) in _YES or fold(cell) in _NOTHING for cell in kinds)
    nothing = _NOTHING if are_flags else _NOTHING - _INITIALS
    for cell, kind in kinds.items():
        if kind is None:
            continue
        if fold(kind) in nothing:
            kinds[cell] = NONE
        elif are_flags:
            kinds[cell] = "yes"
    _note_twins(column, kinds)
    return column.translate(kinds, pl.Categorical if column.is_categorical else pl.String)


def _note_twins(column: Column, names: dict[str, str | None]) -> None:
    """Point out codes that differ only in case. They can be different things, so both are kept."""
    seen: dict[str, str] = {}
    for cell, name in names.items():
        if name is None:
            continue
        twin = seen.setdefault(unicodedata.normalize("NFKC", name).casefold().rstrip("."), name)
        if twin != name:
            column.origin.notes.append(
                f"Kept {quote(name)} ({column.origin.unit} {column.line_of(cell)}) apart from "
                f"{quote(twin)} under {quote(column.header)}. If they are one, spell them alike."
            )
            return
