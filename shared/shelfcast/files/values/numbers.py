"""Reads numbers as they are written around the world, and finds which mark is the decimal one."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass

import polars as pl

from shelfcast.files.cells import Column, quote
from shelfcast.files.values.words import UNKNOWN, fold

CURRENCY = (
    r"(?:us|nz|hk|[racs])?\$|[€£¥₹₽₩₺₪฿]|kr\.?|s?fr\.?|zł|kč|"
    "eur|usd|gbp|chf|cad|aud|brl|mxn|jpy|cny|inr|pln|sek|nok|dkk|czk"
)
UNIT = r"kgs?|g|lbs?|l|ml|pcs?\.?|pieces?|units?|ea|stk\.?|stück|°[cf]?|mm|cm"
POINT_OR_THOUSANDS = r"^[-+]?[1-9]\d{0,2}\.\d{3}$"

_NUMBER = re.compile(
    rf"(?P<sign>[-+]?) ?(?P<before>{CURRENCY})? ?(?P<late_sign>-?)"
    r"(?P<digits>[.,]?[0-9](?:[0-9.,' ]*[0-9])?[.,]?)(?P<exponent>e[-+]?[0-9]+)?"
    rf" ?(?P<after>{CURRENCY}|{UNIT}|%)? ?(?P<last_sign>-?)"
)
_NO_CENTS = re.compile(r"(?<=\d)[.,]--?(?= ?[^\d-]*$)")  # 12,- is twelve, and not minus twelve
_DASH = re.compile(rf"(?:{CURRENCY}) *-\??\??|- *(?:{CURRENCY})")  # the accounting format's blank
_MONEY = re.compile(rf"(?<![a-z])(?:{CURRENCY})(?![a-z])", re.IGNORECASE)
_LOOKALIKES = str.maketrans("\u2212\u2013\u2019", "--'")
_MARK_NAMES = {".": "point", ",": "comma"}
# The digits for each decimal mark. Groups of two are India's: 12,34,567.
_NOTATIONS = {
    ".": re.compile(r"(\d*|[1-9]\d{0,2}([,' ]\d{3})+|[1-9]\d?(,\d\d)+,\d{3})(\.\d*)?"),
    ",": re.compile(r"(\d*|[1-9]\d{0,2}([.' ]\d{3})+)(,\d*)?"),
}


@dataclass(frozen=True)
class ParsedNumber:
    """What a cell could mean: its value under each decimal mark that it allows.

    1,250 has two readings, which leaves it in doubt. 1,25 has one, and so proves the comma.
    """

    readings: dict[str, float]
    unit: str  # a currency, a unit of measure, a percent sign, or empty

    @property
    def proven_mark(self) -> str | None:
        return next(iter(self.readings)) if len(self.readings) == 1 else None

    @property
    def in_doubt(self) -> bool:
        return len(set(self.readings.values())) > 1


def parse_number(cell: str) -> ParsedNumber | None:
    """Return None where the cell means unknown, and raise ValueError where it is no number."""
    text = _NO_CENTS.sub("", fold(cell).translate(_LOOKALIKES))
    if text in UNKNOWN or _DASH.fullmatch(text):
        return None
    bracketed = text.startswith("(") and text.endswith(")")
    parts = _NUMBER.fullmatch(text[1:-1].strip() if bracketed else text)
    if parts is None:
        raise ValueError("is not a number. Correct it, or leave the cell empty if it is unknown.")
    signs = parts["sign"] + parts["late_sign"] + parts["last_sign"]
    if bracketed:  # as accountants write a negative amount
        signs += "-"
    unit = parts["before"] or parts["after"] or ""
    divisor = (-1 if signs == "-" else 1) * (100 if unit == "%" else 1)
    readings = {
        mark: _value(parts["digits"], mark, parts["exponent"] or "") / divisor
        for mark, notation in _NOTATIONS.items()
        if notation.fullmatch(parts["digits"])
    }
    if not readings or len(signs) > 1:
        raise ValueError("is not a number: its signs or separators are out of place.")
    return ParsedNumber(readings, unit)


def _value(digits: str, mark: str, exponent: str) -> float:
    return float(re.sub(f"[^0-9{mark}]", "", digits).replace(",", ".") + exponent)


def names_money(header: str) -> bool:
    return bool(_MONEY.search(header))


def is_number(cell: str) -> bool:
    try:
        return parse_number(cell) is not None
    except ValueError:
        return False


@dataclass(frozen=True)
class NumberReader:
    """Reads the numeric `columns` of one file, and settles each one's decimal mark.

    One is made for each file. The user's `decimal` decides if it is given, and next a cell of the
    column that has only one reading. Where 1,250 still leaves it in doubt, the other columns and
    the format's hint may tell. If they do not, the file is refused.
    """

    columns: Sequence[Column]
    decimal: str | None
    favours_point: bool  # as in `CellTable`

    def read(
        self,
        column: Column,
        low: float = -math.inf,
        high: float = math.inf,
        *,
        money: bool = True,
        percent: bool = False,
    ) -> pl.Series:
        """Return finite numbers from `low` to `high`, and null where the cell is empty.

        `money` allows a currency in a cell, and `percent` allows a percent sign.
        """
        return column.once_each(lambda cells: self._read(cells, low, high, money, percent))

    def _read(
        self, column: Column, low: float, high: float, money: bool, percent: bool
    ) -> pl.Series:
        numbers = self._read_plain(column)
        if numbers is None:
            parsed = column.parse(parse_number)
            _check_units(column, parsed, money=money, percent=percent)
            _note_unknowns(column, parsed)
            mark = self.decimal or self._decimal_mark(column, parsed)
            readings = column.parse(lambda cell: _reading(parsed[cell], mark))
            numbers = column.translate(readings, pl.Float64)
        column.refuse(~numbers.is_finite(), "is not a finite number. If unknown, leave it empty.")
        column.refuse(numbers < low, "is negative." if low == 0 else f"is below {low:,.0f}.")
        column.refuse(numbers > high, f"is above the limit of {high:,.0f}.")
        return numbers

    def _read_plain(self, column: Column) -> pl.Series | None:
        """Read numbers as programs write them quickly, or return None if there is any doubt."""
        if column.dtype == pl.Float32:  # by way of text, 1.1 does not become 1.10000002
            return column.text.cast(pl.Float64)
        if column.dtype.is_numeric():
            return column.values.cast(pl.Float64)
        numbers = column.text.cast(pl.Float64, strict=False)
        if numbers.null_count() > column.text.null_count() or self.decimal == ",":
            return None
        doubtful = column.text.str.contains(POINT_OR_THOUSANDS)
        if self.decimal or not doubtful.any():
            return numbers
        proof = column.text.str.contains(".", literal=True) & ~doubtful
        return numbers if proof.any() else None

    def _decimal_mark(self, column: Column, parsed: dict[str, ParsedNumber | None]) -> str:
        own = _proofs(column)
        if len(own) > 1:
            (mark, first), (other, second) = own.items()
            raise column.error(
                second,
                f"has a decimal {_MARK_NAMES[other]}, but {quote(first)} on {column.origin.unit} "
                f"{column.line_of(first)} has a {_MARK_NAMES[mark]}. Write them alike.",
            )
        doubts = {cell: number for cell, number in parsed.items() if number and number.in_doubt}
        if own or not doubts:
            return next(iter(own), ".")
        marks = {mark for other in self.columns for mark in _proofs(other)}
        if self.favours_point and not any("," in cell for cell in doubts):
            marks.add(".")
        if len(marks) == 1:
            return marks.pop()
        cell, number = next(iter(doubts.items()))
        point = number.readings["."]
        comma = number.readings[","]
        raise column.error(
            cell,
            f"could be {point:g} or {comma:g}. "
            "Add --decimal . for the first or --decimal , for the second.",
        )


def _proofs(column: Column) -> dict[str, str]:
    """Return, for each decimal mark, the first cell that can only be read with it."""
    proofs: dict[str, str] = {}
    if column.dtype == pl.String:
        for cell in column.distinct:
            number = parse_number(cell) if is_number(cell) else None
            if number and number.proven_mark:
                proofs.setdefault(number.proven_mark, cell)
    return proofs


def _reading(number: ParsedNumber | None, mark: str) -> float | None:
    if number is None:
        return None
    if mark not in number.readings:
        raise ValueError(f"is not a number with a decimal {_MARK_NAMES[mark]}, as --decimal says.")
    return number.readings[mark]


def _check_units(
    column: Column, parsed: dict[str, ParsedNumber | None], *, money: bool, percent: bool
) -> None:
    first_cells: dict[str, str] = {}
    for cell, number in parsed.items():
        if number is None or not number.unit:
            continue
        if number.unit == "%" and not percent:
            raise column.error(cell, "is a percentage, where an amount is needed.")
        if not money and re.fullmatch(CURRENCY, number.unit):
            raise column.error(cell, "is money, not units. Name the right header with --column.")
        first_cells.setdefault(number.unit.rstrip("s."), cell)
    if len(first_cells) > 1:
        first, second, *_ = first_cells.values()
        raise column.error(second, f"is not in the same unit as {quote(first)}. Convert one.")


def _note_unknowns(column: Column, parsed: dict[str, ParsedNumber | None]) -> None:
    unknowns = [quote(cell) for cell, number in parsed.items() if not number and cell.strip()]
    if unknowns:
        note = f"Took {', '.join(unknowns)} under {quote(column.header)} as unknown, not as zero."
        column.origin.notes.append(note)
