"""Writes the CSV files that commands export."""

import csv
from collections.abc import Iterable, Sequence
from pathlib import Path

from shelfcast.spreadsheets import spreadsheet_safe


def write_csv(path: Path, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Writes the rows so that a spreadsheet takes no name in them for a formula."""
    with path.open("w", newline="", encoding="utf-8") as file:
        writer = csv.writer(file)
        writer.writerow(header)
        writer.writerows(map(spreadsheet_safe, row) for row in rows)
