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
from shelfcast.runtime.process_tuning import tune_process

if TYPE_CHECKING:
    import polars as pl

    from shelfcast.backtest.next_period import NextPeriod

_CAMPAIGN = ("year", "campaign")
_FORMATS = {"mean": ".1f", "total": ".1f", "per_representative": ".4f"}
_MONEY = ("revenue", "cost", "gross_profit")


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
    lead_time: options.LeadTime = None,
    lists: ListFlags,
    depot_stock: Annotated[
        Path | None, Option(metavar="FILE", help="The depots' own counts, for their purchases.")
    ] = None,
    why: Annotated[bool, Option("--why", help="Say how each order came about.")] = False,
    profit: Annotated[
        bool, Option("--profit", help="Give each forecast's revenue, cost and gross profit.")
    ] = False,
    reading: FileFlags,
) -> None:
    """Print the next period's forecasts and orders from a history file, with no servers.

    Orders are for a lead time later, net of the file's stock and of its deliveries on their way.
    The period is inferred from the file's dates. To say how to read one of the lists, name it:
    --column products:sku=Ref.
    """
    tune_process()
    from shelfcast.backtest import next_period
    from shelfcast.contracts.events import Product
    from shelfcast.settings import Settings

    settings = Settings.load(**asdict(method))
    events = lists.read(reading, settings)
    if depot_stock:
        events += reading.read_list(depot_stock, "depot-stock", settings)
    with progress() as bars:
        task = bars.add_task("", total=1)
        planned = next_period.plan(
            file,
            day=day.date() if day else None,
            events=events,
            spelling=reading.spelling(settings),
            on_progress=lambda share: bars.update(task, completed=share),
            on_step=lambda step: bars.update(task, description=step),
            profit=profit,
            lead_time=lead_time,
            **asdict(method),
        )
    delivered = sorted(_deliveries(planned).unique())
    is_later = delivered not in ([], [planned.campaign or str(planned.period)])
    period = f"the {planned.kind} of {planned.period}"
    if planned.campaign:
        period = f"campaign {planned.campaign}"
    heading = f"Forecasts and orders for {period}:"
    if is_later:
        heading = f"Forecasts for {period}, and orders for {', '.join(delivered)}:"
    if profit and not (out or why):
        heading = f"Forecasts and profit {'from' if settings.horizon > 1 else 'for'} {period}:"
    note([*planned.notes, heading])
    if out:
        names = result_names(settings, method.horizon)
        names += ["planned_orders"] * ("ahead" in names) + ["reasons"] * why + ["profit"] * profit
        names += ["purchase_orders"] * (not planned.purchase_orders.is_empty())
        tables = {name.replace("_", "-"): getattr(planned, name) for name in names}
        print_written(out, write_results(out, tables))
        return
    if why:
        _print_table(planned.reasons)
    if profit:
        _print_profit(planned.profit)
    if not (why or profit):
        units = {each.sku: each.unit for each in events if isinstance(each, Product) and each.unit}
        _print(planned, settings.horizon, is_later, units)
    if not planned.purchase_orders.is_empty():
        note(["To buy or make:"])
        _print_table(planned.purchase_orders, text_columns=5)


def _print(planned: "NextPeriod", horizon: int, is_later: bool, units: dict[str, str]) -> None:
    keys = ["date", "sale_point", "sku"]
    orders = planned.orders.rename({"date": "delivery", "quantity": "order"})
    orders = orders.with_columns(delivery=_deliveries(planned)).drop(_CAMPAIGN, strict=False)
    table = planned.forecasts.join(orders, on=keys[1:], maintain_order="left")
    if not is_later:
        table = table.drop("delivery")
    if units:
        table = table.with_columns(unit=table["sku"].replace_strict(units, default=""))
    if horizon > 1:
        names = {"origin": "date", "mean": "total", "q10": "total_q10", "q90": "total_q90"}
        totals = planned.totals.drop("q30", "q50", "q70", *_CAMPAIGN, strict=False).rename(names)
        table = table.join(totals, on=keys, maintain_order="left")
        note([f"Totals are for {horizon} {planned.kind}s. For each {planned.kind}, add --out DIR."])
    _print_table(table)


def _deliveries(planned: "NextPeriod") -> "pl.Series":
    """Each order's date, or its campaign where those are numbered."""
    orders = planned.orders
    if planned.campaign:
        return orders["year"].cast(str) + "/" + orders["campaign"].cast(str).str.zfill(2)
    return orders["date"].cast(str)


def _print_profit(table: "pl.DataFrame") -> None:
    """Leaves out the columns that no line has, and gives the totals of those that all have."""
    known = table.select(column.name for column in table if column.count() or table.is_empty())
    _print_table(known, formats=_FORMATS | dict.fromkeys(_MONEY, ".2f"))
    totals = [
        f"{name.replace('_', ' ')} {table[name].sum():,.2f}"
        for name in _MONEY
        if not table[name].has_nulls()
    ]
    note([f"In all: {', '.join(totals)}."] if totals else [])


def _print_table(
    table: "pl.DataFrame", text_columns: int = 3, formats: dict[str, str] = _FORMATS
) -> None:
    def cell(name: str, value: object) -> str:
        if isinstance(value, float):
            return format(value, formats.get(name, ".10g"))
        return "" if value is None else str(value)

    if "campaign" in table:  # its date only stands for it
        table = table.select(*_CAMPAIGN, *table.drop("date", *_CAMPAIGN).columns)
        text_columns += 1
    rows = [[cell(*each) for each in row.items()] for row in table.iter_rows(named=True)]
    print_columns(table.columns, rows, text_columns)
