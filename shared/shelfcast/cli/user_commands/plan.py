"""`plan` prints the next period's forecasts and orders from a history file."""

from dataclasses import asdict
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Option

from shelfcast.cli import options
from shelfcast.cli.file_flags import FileFlags, HistoryFile, ListFlags
from shelfcast.cli.result_files import print_written, result_names, write_results
from shelfcast.cli.terminal import note, print_columns, progress

if TYPE_CHECKING:
    from shelfcast.backtest.next_period import NextPeriod


@options.with_flag_groups
def plan(
    file: HistoryFile,
    out: Annotated[
        Path | None, Option(metavar="DIR", help="Write forecasts.csv and orders.csv instead.")
    ] = None,
    day: Annotated[
        datetime | None,
        Option("--for", formats=options.ISO_DATE, metavar="DATE", help="Plan a later period."),
    ] = None,
    *,
    method: options.MethodFlags,
    lists: ListFlags,
    reading: FileFlags,
) -> None:
    """Print the next period's forecasts and orders from a history file, with no servers.

    The period is inferred from the file's dates. To say how to read one of the lists, name it:
    --column products:sku=Ref.
    """
    from shelfcast.backtest import next_period
    from shelfcast.settings import Settings

    settings = Settings.load(**asdict(method))
    events = lists.read(reading, settings)
    with progress() as bars:
        task = bars.add_task("Learning", total=1)
        planned = next_period.plan(
            file,
            day=day.date() if day else None,
            events=events,
            spelling=reading.spelling(settings),
            on_progress=lambda share: bars.update(task, completed=share),
            **asdict(method),
        )
    note([*planned.notes, f"Forecasts and orders for the {planned.kind} of {planned.period}:"])
    if out:
        tables = {name: getattr(planned, name) for name in result_names(settings, method.horizon)}
        print_written(out, write_results(out, tables))
    else:
        _print(planned, settings.horizon)


def _print(planned: "NextPeriod", horizon: int) -> None:
    keys = ["date", "sale_point", "sku"]
    orders = planned.orders.rename({"quantity": "order"})
    table = planned.forecasts.join(orders, on=keys, maintain_order="left")
    if horizon > 1:
        names = {"origin": "date", "mean": "total", "q10": "total_q10", "q90": "total_q90"}
        totals = planned.totals.drop("q30", "q50", "q70").rename(names)
        table = table.join(totals, on=keys, maintain_order="left")
        note([f"Totals are for {horizon} {planned.kind}s. For each {planned.kind}, add --out DIR."])
    formats = dict.fromkeys(keys, "") | {"mean": ".1f", "total": ".1f"}
    rows = [
        [format(value, formats.get(name, ".10g")) for name, value in row.items()]
        for row in table.iter_rows(named=True)
    ]
    print_columns(table.columns, rows, text_columns=len(keys))
