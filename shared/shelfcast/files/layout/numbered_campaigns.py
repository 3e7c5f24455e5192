"""Dates the campaigns of a catalogue seller, which go by their year and their number in it."""

import re
from collections import defaultdict
from collections.abc import Sequence
from datetime import date

import polars as pl

from shelfcast.contracts.periods import MOST_CAMPAIGNS, Calendar, equal_campaigns
from shelfcast.files.cells import IS_EMPTY, CellTable, Column, listing
from shelfcast.files.layout.aliases import CAMPAIGN_WORDS, CODE_SUFFIXES, YEAR_HEADERS
from shelfcast.files.values.date_columns import FIRST_YEAR, YEARS_AHEAD
from shelfcast.files.values.dates import looks_like_date
from shelfcast.files.values.words import slug, tidy, words_of

USUAL_CAMPAIGNS = 18  # in a year, as at the seller in Boada (2017)

_SETTING = "SHELFCAST_CAMPAIGNS_PER_YEAR"
_LONGEST_JUMP = 3  # from one of a year's numbers to the next, past all other years' numbers
_YEARS_LISTED_AHEAD = 3
_ANY_CAMPAIGN_WORD = re.compile(r"camp|kamp|cat|broch|cycl|cicl", re.IGNORECASE)
_FILLERS = frozenset((*CODE_SUFFIXES, "n", "o", "numero", "de", "del", "sales", "year", "ano"))
_NUMBER = r"(?:[^\W\d_]+[ .#-]*)?(?P<number>\d\d?)"
_YEAR = r"(?P<year>\d{4})"
_SPELLINGS = [
    re.compile(pattern)
    for pattern in (_NUMBER, rf"{_YEAR}[ /._-]*{_NUMBER}", rf"{_NUMBER}[ /._-]+{_YEAR}")
]

_Lines = dict[tuple[int, int], int]  # the first line of each year and number


def campaign_headers(headers: Sequence[str]) -> list[int]:
    """The positions of the headers with the best claim to mean a campaign's number."""
    words = {
        position: set(words_of(header)) - _FILLERS
        for position, header in enumerate(headers)
        if _ANY_CAMPAIGN_WORD.search(header)
    }
    for group in CAMPAIGN_WORDS:
        if found := [position for position, own in words.items() if own and own <= group]:
            return found
    return []


def holds_campaigns(column: Column) -> bool:
    """Whether its header says campaign, and it does not give their dates."""
    if not campaign_headers([column.header]) or column.dtype.is_temporal():
        return False
    first = tidy(column.text.drop_nulls().head(1).str.join().item())
    return any(each.fullmatch(first) for each in _SPELLINGS) or not looks_like_date(first)


def find_year_column(table: CellTable) -> int | None:
    return next((at for at, name in enumerate(table.headers) if slug(name) in YEAR_HEADERS), None)


def dated(
    campaigns: Column, years: Column | None, calendar: Calendar | None
) -> tuple[Column, Calendar]:
    """Each row's first day, by the given calendar or else by one that fits, and that calendar."""
    rows = _years_and_numbers(campaigns, years)
    distinct = rows.with_columns(line=campaigns.lines).unique(["year", "number"], keep="first")
    lines = {(year, number): line for year, number, line in distinct.sort("line").rows()}
    if calendar:
        _check_numbers(campaigns, lines, calendar)
    else:
        _check_jumps(campaigns, lines)
        calendar = _calendar_for(lines, campaigns.origin.notes)
    starts = [calendar.start(calendar.periods_of_year(year)[number - 1]) for year, number in lines]
    by_campaign = distinct.sort("line").with_columns(start=pl.Series(starts, dtype=pl.Date))
    days = rows.join(by_campaign, ["year", "number"], "left", maintain_order="left")["start"]
    return campaigns.with_values(days), calendar


def _years_and_numbers(campaigns: Column, years: Column | None) -> pl.DataFrame:
    """A year in the campaign's own cell wins over that in the column of years."""
    campaigns.refuse(campaigns.text.is_null(), IS_EMPTY)
    parsed = campaigns.parse(_parse_campaign)
    year = campaigns.translate({cell: both[0] for cell, both in parsed.items()}, pl.Int64)
    number = campaigns.translate({cell: both[1] for cell, both in parsed.items()}, pl.Int64)
    if years is None:
        campaigns.refuse(year.is_null(), "has no year. Add a column `year`, or write 2026/04.")
    elif year.has_nulls():
        is_empty = year.is_null() & years.text.is_null()
        years.refuse(is_empty, IS_EMPTY)
        year = year.fill_null(years.translate(years.parse(_parse_year), pl.Int64))
    return pl.DataFrame({"year": year, "number": number})


def _parse_campaign(cell: str) -> tuple[int | None, int]:
    parts = next(filter(None, (each.fullmatch(tidy(cell)) for each in _SPELLINGS)), None)
    if parts is None:
        raise ValueError("is not a campaign. Write its number, or its year and number: 2026/04.")
    if not 1 <= int(parts["number"]) <= MOST_CAMPAIGNS:
        raise ValueError(f"is not a campaign: their numbers run from 1 to {MOST_CAMPAIGNS}.")
    year = parts.groupdict().get("year")
    return _parse_year(year) if year else None, int(parts["number"])


def _parse_year(cell: str) -> int:
    last = date.today().year + YEARS_AHEAD - 1
    if not (re.fullmatch(_YEAR, year := tidy(cell)) and FIRST_YEAR <= int(year) <= last):
        raise ValueError(f"has no year from {FIRST_YEAR} to {last}.")
    return int(year)


def _check_numbers(campaigns: Column, lines: _Lines, calendar: Calendar) -> None:
    """Refuses a campaign that the settings' calendar lacks, and notes how that dates the rest."""
    setting = "campaigns_per_year" if calendar.campaigns_per_year else "campaign_starts"
    for (year, number), line in lines.items():
        if number > (count := len(calendar.periods_of_year(year))):
            raise campaigns.origin.error(
                line,
                f"there is no campaign {number} in {year}, to which the setting `{setting}` gives "
                f"{count}. Correct the row or the setting.",
            )
    year, number = max(lines)
    start = calendar.start(calendar.periods_of_year(year)[number - 1])
    campaigns.origin.notes.append(
        f"Dated the campaigns by the setting `{setting}`: {year}/{number:02} starts on {start}."
    )


def _check_jumps(campaigns: Column, lines: _Lines) -> None:
    """A mistyped number must not set the number of campaigns in a year."""
    year, highest = max(lines, key=lambda campaign: campaign[1])
    others = [campaign for campaign in lines if campaign != (year, highest)]
    if any(other == year for other, _ in others):
        second = max(number for _, number in others)
        if highest > max(second + _LONGEST_JUMP, USUAL_CAMPAIGNS):
            raise campaigns.origin.error(
                lines[year, highest],
                f"campaign {highest} of {year} is far above the others, which go up to {second}. "
                f"Correct it, or if it is right, set {_SETTING}.",
            )


def _calendar_for(lines: _Lines, notes: list[str]) -> Calendar:
    """Cuts each year into equal campaigns. If the years differ in their number, it lists them."""
    highest: dict[int, int] = defaultdict(int)
    for year, number in lines:
        highest[year] = max(highest[year], number)
    whole_years = {year: highest[year] for year in sorted(highest) if (year + 1, 1) in lines}
    if not whole_years:
        count = max(*highest.values(), USUAL_CAMPAIGNS)
        notes.append(
            f"The file does not show where a year ends, so took a year to have {count} campaigns. "
            f"If it has not, set {_SETTING}."
        )
        return Calendar("campaign", campaigns_per_year=count)

    counts = {}
    count = next(iter(whole_years.values()))
    last_year = max(highest)
    for year in range(min(highest), last_year + 1 + _YEARS_LISTED_AHEAD):
        count = counts[year] = whole_years.get(year) or max(highest.get(year, 0), count)
    if len(set(counts.values())) == 1:
        notes.append(f"A year has {count} campaigns, which are dated as equal parts of it.")
        return Calendar("campaign", campaigns_per_year=count)
    stated = listing([f"{count} in {year}" for year, count in counts.items() if year <= last_year])
    notes.append(f"The campaigns are dated as equal parts of their year: {stated}.")
    starts = (start for year, count in counts.items() for start in equal_campaigns(year, count))
    return Calendar("campaign", campaign_starts=tuple(starts))
