"""Parses one date or time, in any of its usual spellings."""

import re
import unicodedata
from calendar import monthrange
from datetime import UTC, date, datetime, time, timedelta, timezone

from shelfcast.files.values.words import fold

# English, German, French, Spanish, Italian, Portuguese and Dutch. Three letters or more will do.
_MONTHS = (
    "january januar janner janvier enero gennaio janeiro januari",
    "february februar fevrier febrero febbraio fevereiro februari",
    "march marz mrz mars marzo marco maart mrt",
    "april avril abril aprile",
    "may mai mayo maggio maio mei",
    "june juni juin junio giugno junho",
    "july juli juillet julio luglio julho",
    "august aout agosto augustus",
    "september septembre septiembre settembre setembro",
    "october oktober octobre octubre ottobre outubro",
    "november novembre noviembre novembro",
    "december dezember decembre diciembre dicembre dezembro",
)
_WEEKDAYS = (
    "monday montag lundi lunes lunedi segunda maandag",
    "tuesday dienstag mardi martes martedi terca dinsdag",
    "wednesday mittwoch mercredi miercoles mercoledi quarta woensdag",
    "thursday donnerstag jeudi jueves giovedi quinta donderdag",
    "friday freitag vendredi viernes venerdi sexta vrijdag",
    "saturday samstag samedi sabado sabato zaterdag",
    "sunday sonntag dimanche domingo domenica zondag",
)
_EXCEL_EPOCH = datetime(1899, 12, 30)
_LIKELY_SERIALS = range(36_526, 54_789)  # Excel's numbers for the days from 2000 until 2050
_NOT_A_DATE = "is not a date. Write it as 2026-03-31, or name the right header with --column."

_CLOCK = re.compile(
    r"(?:^|t|(?<=\d{4}):|,? +(?:(?:-|at|um|à) +)?)"
    r"(?P<hour>\d\d?)(?::|h|(?<=\d \d\d)\.)(?P<minute>\d\d)(?:[:.](?P<second>\d\d(?:[.,]\d+)?))?"
    r" ?(?:(?P<half>[ap])\.?m\.?)? ?(?:(?P<utc>z|utc|gmt)|uhr|[a-z]{2,3}t)?"
    r"(?:(?P<sign>[-+])(?P<hours>\d\d?):?(?P<minutes>\d\d)?)?(?: ?[\[(].*[\])])?$"
)
_COMPACT = re.compile(r"^(\d{8})[t ]?(\d\d)(\d\d)(\d\d)?(?=$|[-+z])")
_WORD_FIRST = re.compile(r"([^\W\d]{2,})(?:-feira)?\.?,? +(.*)")
_WORD_LAST = re.compile(r"(.*\d),? +\(?([^\W\d]{2,})\.?\)?")
_UNIX = re.compile(r"(1\d{9})(?:\d{3}|\.\d+)?")
_YEAR_AND_NUMBER = re.compile(
    r"(?P<year>\d{4})[-/. ]?(?P<number>\d\d?)|(?P<early>\d\d?)[-/. ](?P<late>\d{4})"
)
_SERIAL = re.compile(r"\d{5}(?:[.,]\d+)?")
_YEAR_LAST = re.compile(r"(\d\d?)[-/. ] ?(\d\d?)[-/. ] ?(\d{4}|\d\d)\.?")

_YEAR = r"(?P<year>\d{4})"
_MONTH = r"(?P<month>\d\d?)"
_DAY = r"(?P<day>\d\d?)"
_ANY_YEAR = r"(?P<year>\d{4}|\d\d)"
_NAME = r"(?P<name>[^\W\d]{3,})"
_NTH = rf"{_DAY}(?:st|nd|rd|th|er)?"
_GAP = r"(?: de |[-/., ]*)"
_WEEK = r"(?:w|wk|week|kw|cw) ?(?P<week>\d\d?)"
_SPELLINGS = [
    re.compile(pattern)
    for pattern in (
        rf"{_YEAR}[-/.年] ?{_MONTH}(?:[-/.月] ?{_DAY}[.日]?|月)?",
        rf"{_YEAR}(?P<month>\d\d)(?P<day>\d\d)",
        rf"{_MONTH}[-/.]{_YEAR}",
        rf"{_YEAR}[- ]?m{_MONTH}",
        rf"{_YEAR}[-/ ]?{_WEEK}(?:-?(?P<weekday>[1-7]))?",
        rf"{_WEEK}[-/, ]+{_YEAR}",
        rf"{_NTH}{_GAP}{_NAME}{_GAP}{_ANY_YEAR}",
        rf"{_NAME}{_GAP}{_NTH}[-/., ]+{_ANY_YEAR}",
        rf"{_YEAR}{_GAP}{_NAME}(?:{_GAP}{_DAY})?",
        rf"{_NAME}{_GAP}{_YEAR}",
        rf"{_NAME}-(?P<year>\d\d)",
    )
]


def parse_datetime(cell: str, day_first: bool, *, closing: bool = False) -> datetime | None:
    """Return None for an empty cell, and an aware time for one that has an offset.

    A week or a month means its first day, or its last if `closing`.
    """
    text, clock = _split(cell)
    if not text and not clock:
        return None
    if _SERIAL.fullmatch(text):
        return _EXCEL_EPOCH + timedelta(seconds=round(float(text.replace(",", ".")) * 86_400))
    if seconds := _UNIX.fullmatch(text):
        return datetime.fromtimestamp(int(seconds[1]), UTC)
    return datetime.combine(_day(text, day_first, closing), _time(clock) if clock else time())


def parse_time(cell: str) -> time | None:
    """Parse a time of day, and ignore the date that a spreadsheet puts before it."""
    text, clock = _split(cell)
    if text and not clock:
        raise ValueError("is not a time of day. Write it as 17:30.")
    return _time(clock) if clock else None


def is_time_of_day(cell: str) -> bool:
    """Whether it is a time with no date, or with the one that a spreadsheet puts before it."""
    text, clock = _split(cell)
    return bool(clock and int(clock["hour"]) < 24 and (not text or text.startswith("1899-12-3")))


def unordered_parts(cell: str) -> tuple[int, int, int] | None:
    """Return the numbers of a date such as 03/04/2026, whose order the cell does not state."""
    text, _ = _split(cell)
    parts = _YEAR_LAST.fullmatch(text)
    return (int(parts[1]), int(parts[2]), int(parts[3])) if parts else None


def with_unit(cell: str, unit: str) -> str:
    """Spell out 202603 or 03/2026 as the `unit` that its header names: w for week, m for month."""
    parts = _YEAR_AND_NUMBER.fullmatch(cell.strip())
    if not parts or _SERIAL.fullmatch(cell.strip()):
        return cell
    return f"{parts['year'] or parts['late']}-{unit.upper()}{parts['number'] or parts['early']}"


def year_and_week(cell: str) -> tuple[int, int] | None:
    """Return the numbers of a whole week, such as 2026-W03, whether or not a calendar has it."""
    parts = _parts(_split(cell)[0]) or {}
    is_week = "week" in parts and "weekday" not in parts
    return (int(parts["year"]), int(parts["week"])) if is_week else None


def is_serial(cell: str) -> bool:
    """Whether it is Excel's number for a day between 2000 and 2050."""
    return bool(_SERIAL.fullmatch(cell.strip())) and int(cell.strip()[:5]) in _LIKELY_SERIALS


def looks_like_date(cell: str) -> bool:
    """Go by the shape alone, so that 31 February in a header is refused rather than ignored."""
    text, _ = _split(cell)
    parts = _parts(text)
    if parts and not 1900 < _full_year(int(parts["year"])) < 2200:
        return False
    return bool(parts or _YEAR_LAST.fullmatch(text))


def _split(cell: str) -> tuple[str, re.Match[str] | None]:
    """Split a cell into the date without its weekday, and the time of day."""
    text = fold(cell).removeprefix("'")
    text = _COMPACT.sub(lambda m: f"{m[1]} {m[2]}:{m[3]}:{m[4] or '00'}", text)
    clock = _CLOCK.search(text)
    text = text[: clock.start()] if clock else text
    if (words := _WORD_FIRST.fullmatch(text)) and _is_weekday(words[1]):
        return words[2], clock
    if (words := _WORD_LAST.fullmatch(text)) and _is_weekday(words[2]):
        return words[1], clock
    return text, clock


def _is_weekday(word: str) -> bool:
    """Mar is March, and not Tuesday in Spanish."""
    return bool(_beginning_with(word, _WEEKDAYS)) and not (len(word) > 2 and _month(word))


def _parts(text: str) -> dict[str, str] | None:
    """Return the named parts of a date, by the first of the spellings that fits it."""
    for spelling in _SPELLINGS:
        if match := spelling.fullmatch(text):
            parts = {part: value for part, value in match.groupdict().items() if value}
            if "name" not in parts:
                return parts
            if month := _month(parts["name"]):
                return parts | {"month": str(month)}
    return None


def _month(name: str) -> int | None:
    months = _beginning_with(name, _MONTHS)
    return months[0] if len(months) == 1 else None


def _beginning_with(word: str, names: tuple[str, ...]) -> list[int]:
    """Return the numbers, from 1, of the months or weekdays with a name that begins so."""
    start = unicodedata.normalize("NFKD", word).encode("ascii", "ignore").decode()
    return [number for number, own in enumerate(names, 1) if start and f" {start}" in f" {own}"]


def _day(text: str, day_first: bool, closing: bool) -> date:
    hint = ""
    if numbers := _YEAR_LAST.fullmatch(text):
        order = ("day", "month", "year") if day_first else ("month", "day", "year")
        parts: dict[str, str] | None = dict(zip(order, numbers.groups(), strict=True))
        hint = f", read with the {order[0]} first"
    else:
        parts = _parts(text)
    if parts is None:
        raise ValueError(_NOT_A_DATE)
    year = _full_year(int(parts["year"])) if len(parts["year"]) == 2 else int(parts["year"])
    try:
        if "week" in parts:
            weekday = int(parts.get("weekday", 7 if closing else 1))
            return date.fromisocalendar(year, int(parts["week"]), weekday)
        month = int(parts["month"])
        default_day = monthrange(year, month)[1] if closing else 1
        return date(year, month, int(parts.get("day", default_day)))
    except ValueError:
        raise ValueError(f"is not in the calendar{hint}.") from None


def _full_year(year: int) -> int:
    return year if year > 99 else year + (1900 if year >= 70 else 2000)


def _time(clock: re.Match[str]) -> time:
    hour = int(clock["hour"])
    if clock["half"] and hour <= 12:
        hour = hour % 12 + (12 if clock["half"] == "p" else 0)
    second, _, fraction = (clock["second"] or "0").replace(",", ".").partition(".")
    offset = timedelta(hours=int(clock["hours"] or 0), minutes=int(clock["minutes"] or 0))
    try:
        zone = timezone(-offset if clock["sign"] == "-" else offset)
        naive = time(hour, int(clock["minute"]), int(second), int(fraction[:6].ljust(6, "0")))
    except ValueError:
        raise ValueError("has a time of day that does not exist.") from None
    return naive.replace(tzinfo=zone) if clock["utc"] or clock["sign"] else naive
