"""Prints results to standard output, and progress, notes and errors to standard error."""

from collections.abc import Iterable, Sequence
from datetime import datetime

from rich import box
from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TimeElapsedColumn
from rich.table import Table

# No markup: users' names are text, whatever brackets they hold.
output = Console(markup=False, highlight=False, emoji=False)
errors = Console(stderr=True, markup=False, highlight=False, emoji=False)


def progress() -> Progress:
    columns = "{task.description}", BarColumn(), TaskProgressColumn(), TimeElapsedColumn()
    return Progress(*columns, console=errors, transient=True)


def table(
    title: str, header: Sequence[str], rows: Iterable[Sequence[str]], note: str = ""
) -> Table:
    made = Table(title=title, title_justify="left", title_style="bold", box=box.SIMPLE_HEAD)
    made.caption = note or None
    made.caption_justify = "left"
    for number, name in enumerate(header):
        made.add_column(name, justify="right" if number else "left", overflow="fold")
    for row in rows:
        made.add_row(*row)
    return made


def note(lines: Iterable[str]) -> None:
    for line in lines:
        errors.print(line, soft_wrap=True)


def print_columns(header: Sequence[str], rows: Sequence[Sequence[str]], text_columns: int) -> None:
    """Prints a list of any length with a line per row, which nothing wraps or cuts.

    The first `text_columns` are aligned left, and the others right.
    """
    widths = [max(map(len, column)) for column in zip(header, *rows, strict=True)]
    aligns = "<" * text_columns + ">" * (len(header) - text_columns)
    for row in (header, *rows):
        cells = zip(row, aligns, widths, strict=True)
        print("  ".join(f"{cell:{align}{width}}" for cell, align, width in cells).rstrip())


def local_time(seconds: float) -> str:
    """A time since the epoch, to the minute and in this machine's zone."""
    return f"{datetime.fromtimestamp(seconds).astimezone():%Y-%m-%d %H:%M %Z}"
