"""`plan` prints the next period's forecasts and orders from a history file."""

from dataclasses import asdict
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Option

from shelfcast.cli import options
from shelfcast.cli.file_flags import FileFlags, HistoryFile
from shelfcast.cli.terminal import note, output, print_columns, progress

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
    products: Annotated[Path | None, Option(metavar="FILE", help="A product list.")] = None,
    sale_points: Annotated[Path | None, Option(metavar="FILE", help="A sale point list.")] = None,
    campaigns: Annotated[Path | None, Option(metavar="FILE", help="A campaign calendar.")] = None,
    reading: FileFlags,
) -> None:
    """Print the next period's forecasts and orders from a history file, with no servers.

    The period is inferred from the file's dates. To say how to read one of the lists, name it:
    --column products:sku=Ref.
    """
    from shelfcast.backtest import next_period
    from shelfcast.settings import Settings

    settings = Settings.load(**asdict(method))
    lists = {"products": products, "sale-points": sale_points, "campaigns": campaigns}
    events = [
        event
        for name, path in lists.items()
        if path
        for event in reading.read_list(path, name, settings)
    ]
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
        _write(planned, out)
    else:
        _print(planned)


def _write(planned: "NextPeriod", out: Path) -> None:
    out.mkdir(parents=True, exist_ok=True)
    planned.forecasts.write_csv(out / "forecasts.csv", float_scientific=False)
    planned.orders.write_csv(out / "orders.csv")
    output.print(f"Wrote forecasts.csv and orders.csv in {out}", soft_wrap=True)


def _print(planned: "NextPeriod") -> None:
    keys = ["date", "sale_point", "sku"]
    both = planned.forecasts.join(planned.orders, on=keys, maintain_order="left")
    rows = [
        [str(day), sale_point, sku, f"{mean:.1f}", *(f"{x:g}" for x in quantiles_and_order)]
        for day, sale_point, sku, mean, *quantiles_and_order in both.rows()
    ]
    print_columns([*planned.forecasts.columns, "order"], rows, text_columns=len(keys))
