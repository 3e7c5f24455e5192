"""Holds what the commands on clusters, trials and launches share: flags, past demand and output."""

from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from shelfcast.cli import running_stack
from shelfcast.cli.csv_output import write_csv
from shelfcast.cli.file_flags import FileFlags, ListFlags
from shelfcast.cli.terminal import output, table
from shelfcast.errors import ShelfcastError

if TYPE_CHECKING:
    from shelfcast.assortment.past_demand import PastDemand
    from shelfcast.contracts.clusters import Clusters

_MOST_SHOWN = 20  # rows of a long table

File = Annotated[
    Path | None, Argument(metavar="[FILE]", help="A history file. Otherwise, the running stack.")
]
Count = Annotated[int | None, Option(metavar="N", help="Cut the tree into so many clusters.")]
Height = Annotated[float | None, Option(metavar="H", help="Cut the tree at this height.")]
ByShare = Annotated[bool, Option("--by-share", help="Compare the mix of sales, not their size.")]
Csv = Annotated[Path | None, Option("--csv", metavar="FILE", help="Write every row here.")]


def past_demand(
    file: Path | None, stack: Path | None, period: str | None, lists: ListFlags, reading: FileFlags
) -> "PastDemand":
    """The demand in the history file, or with no file, in the running stack's archive."""
    if file is None and lists != ListFlags():
        raise ShelfcastError(
            "lists go with a history file. A stack takes them by `shelfcast send`."
        )
    if file is None:
        return demand_in_archive(stack)
    if stack:
        raise ShelfcastError("give a history file or --stack, not both.")
    return _demand_in_file(file, period, lists, reading)


def cut_clusters(
    sales: "PastDemand", count: int | None, height: float | None, by_share: bool
) -> "Clusters":
    from shelfcast.assortment.clustering import find_clusters, recut

    found = find_clusters(sales, by_share)
    if found is None:
        raise ShelfcastError("no sale point has traded lately, so there is nothing to cluster.")
    return recut(found, count, height)


def print_rows(title: str, header: list[str], rows: Sequence[Sequence[object]]) -> None:
    """Prints the first rows as a table, and says how many more there are."""
    if not rows:
        output.print(f"{title}: nothing.")
        return
    cells = [list(map(_cell, row)) for row in rows[:_MOST_SHOWN]]
    more = f"and {len(rows) - _MOST_SHOWN:,} more" if len(rows) > _MOST_SHOWN else ""
    output.print(table(title, header, cells, more))


def export(path: Path, header: list[str], rows: Iterable[Sequence[object]]) -> None:
    write_csv(path, header, rows)
    output.print(f"Wrote {path}", soft_wrap=True)


def demand_in_archive(stack: Path | None) -> "PastDemand":
    from shelfcast.assortment.past_demand import PastDemand
    from shelfcast.history.archive import Archive

    settings = running_stack.stack_settings(stack)
    archive = Archive(settings)
    if archive.index.last is None:
        raise ShelfcastError(
            f"{archive.folder} holds no history yet. Name a history file, or with --stack the "
            "folder of a stack, whose refitter saves its history every few seconds."
        )
    catalog = running_stack.state_reader(settings).catalog_replica().catalog
    return PastDemand.of_archive(archive, catalog)


def _demand_in_file(
    file: Path, period: str | None, lists: ListFlags, reading: FileFlags
) -> "PastDemand":
    from shelfcast.assortment.past_demand import PastDemand
    from shelfcast.engine.catalog import Catalog
    from shelfcast.history.implied_plans import implied_plans
    from shelfcast.settings import Settings

    history, settings = reading.read_history(file, Settings.load(period=period))
    catalog = Catalog(settings)
    for event in lists.read(reading, settings):
        catalog.apply(event)
    for event in implied_plans(history, catalog):
        catalog.apply(event)
    return PastDemand.of_history(history, catalog)


def _cell(value: object) -> str:
    return f"{value:,.2f}" if isinstance(value, float) else str(value)
