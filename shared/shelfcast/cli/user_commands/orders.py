"""`orders` prints or exports a depot's picking list."""

from pathlib import Path
from typing import Annotated

from typer import Option

from shelfcast.cli import options, running_stack
from shelfcast.cli.csv_output import write_csv
from shelfcast.cli.terminal import output, print_columns

_COLUMNS = ["region", "city", "sale_point", "sku", "quantity"]
_WHY_COLUMNS = ["forecast", "safety", "stock", "rule"]


def orders(
    depot: Annotated[str, Option(metavar="D", help="The depot.")],
    day: options.Day,
    out: Annotated[Path | None, Option(metavar="FILE", help="Write CSV here instead.")] = None,
    why: Annotated[bool, Option("--why", help="Add how each quantity came about.")] = False,
    stack: options.StackDir = None,
) -> None:
    """Print or export a depot's picking list, by region, city and sale point."""
    from shelfcast.engine.orders.picking_list import picking_list, stored_orders

    state_reader = running_stack.state_reader(running_stack.stack_settings(stack))
    catalog = state_reader.catalog_replica().catalog
    store = state_reader.store("dispatcher", depot)
    picks = list(picking_list(catalog, stored_orders(catalog, store, depot, day.date())))
    header = _COLUMNS + _WHY_COLUMNS if why else _COLUMNS
    rows = []
    for pick in picks:
        row = [pick.region, pick.city, pick.sale_point, pick.sku, pick.quantity]
        if why:  # a quantity of 0 has its reasons too
            rows.append([*row, *(pick.why or [""] * len(_WHY_COLUMNS))])
        elif pick.quantity:
            rows.append(row)
    if out:
        write_csv(out, header, rows)
        output.print(f"Wrote {len(rows):,} lines to {out}", soft_wrap=True)
        return
    units = sum(pick.quantity for pick in picks)
    state = "final" if all(pick.final for pick in picks) else "may still change"
    output.print(f"Depot {depot}, {day.date()}: {units:,} units ({state})")
    print_columns(header, [[*map(str, row)] for row in rows], text_columns=4)
