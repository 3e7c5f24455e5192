"""`check` says how a history file is read, and what looks odd in it."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Annotated

from typer import Option

from shelfcast.cli import options
from shelfcast.cli.file_flags import FileFlags, HistoryFile
from shelfcast.cli.terminal import output

if TYPE_CHECKING:
    from shelfcast.history.loading import LoadedHistory

_MOST_SHOWN = 10  # of each kind


@options.with_flag_groups
def check(
    file: HistoryFile,
    period: options.Period = None,
    every: Annotated[bool, Option("--all", help="List every finding, not ten of a kind.")] = False,
    *,
    reading: FileFlags,
) -> None:
    """Say how a history file is read, and what looks odd in it.

    It finds typing slips, partial periods, gaps, dead series, outliers and sudden changes of level.
    It fails only if the file cannot be read.
    """
    from shelfcast.history.loading import load_history
    from shelfcast.settings import Settings

    settings = Settings.load(period=period)
    loaded = load_history(file, reading.spelling(settings), settings, infers_period=True)
    for line in (*_summary(loaded), *loaded.notes, *_findings(loaded, every)):
        output.print(line, soft_wrap=True)


def _summary(loaded: "LoadedHistory") -> Iterator[str]:
    history = loaded.history
    name_of = history.name_of
    rows = loaded.rows
    yield (
        f"Read {rows.height:,} rows by {history.calendar.kind}, from {name_of(history.first)} to "
        f"{name_of(history.last_with_facts)}. Sale points: {rows['sale_point'].n_unique():,}. "
        f"SKUs: {rows['sku'].n_unique():,}. Units: {loaded.units:,.10g}."
    )
    yield f"Fields: {', '.join('time' if name == 'second' else name for name in rows.columns)}."
    if history.last > history.last_with_facts:
        is_delivered = history.rows.select(history.column("delivered").last().is_not_null()).item()
        stated = "deliveries" if is_delivered else "plans"
        yield f"Later rows state {stated} up to {name_of(history.last)}."


def _findings(loaded: "LoadedHistory", every: bool) -> Iterator[str]:
    from shelfcast.history.checks.findings import by_kind

    for kind, findings in by_kind(loaded.findings).items():
        shown = findings if every else findings[:_MOST_SHOWN]
        yield f"\n{kind.capitalize()}: {len(findings):,}"
        yield from (f"  {finding.text}" for finding in shown)
        if len(shown) < len(findings):
            yield "  For the rest, add --all."
    if not loaded.findings:
        yield "\nNothing looks odd."
