"""`tail`, `orders` and `forecast`: what reads from a running stack."""

import os
import sys
from contextlib import suppress
from itertools import islice
from pathlib import Path
from typing import Annotated

from typer import Argument, Option, Typer

from shelfcast.cli import options
from shelfcast.cli.files import write_csv
from shelfcast.cli.terminal import output, print_columns, table
from shelfcast.errors import ShelfcastError

app = Typer()


@app.command()
def tail(
    topic: Annotated[str, Argument(help="Such as orders, forecasts or dead-letters.")],
    follow: Annotated[bool, Option(help="Wait for more, or stop at the topic's end.")] = True,
    new: Annotated[bool, Option("--new", help="Skip what the topic already holds.")] = False,
    count: Annotated[int | None, Option("--count", "-n", min=1, help="Stop after so many.")] = None,
    stack: options.StackDir = None,
) -> None:
    """Print a topic's messages as JSON Lines, from its start."""
    from shelfcast.client import Client
    from shelfcast.contracts import topics

    settings = options.stack_settings(stack)
    topic = options.topic_named(topic, [*topics.INPUTS, *topics.OUTPUTS], settings)
    values = Client(settings).read(topic, follow, from_start=not new)
    try:
        with suppress(KeyboardInterrupt):
            for value in islice(values, count):
                sys.stdout.buffer.write(b" ".join(value.splitlines()) + b"\n")
                sys.stdout.buffer.flush()
    except BrokenPipeError:  # the reader, such as `head`, has seen enough
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


@app.command()
def orders(
    depot: Annotated[str, Option(metavar="D", help="The depot.")],
    day: options.Day,
    out: Annotated[Path | None, Option(metavar="FILE", help="Write CSV here instead.")] = None,
    why: Annotated[bool, Option("--why", help="Add how each quantity came about.")] = False,
    stack: options.StackDir = None,
) -> None:
    """Print or export a depot's picking list, by region, city and sale point."""
    from shelfcast.engine.orders.picking_list import picking_list, stored_orders

    state_reader = options.state_reader(options.stack_settings(stack))
    catalog, store = state_reader.catalog_replica().catalog, state_reader.store("dispatcher", depot)
    picks = list(picking_list(catalog, stored_orders(catalog, store, depot, day.date())))
    header = ["region", "city", "sale_point", "sku", "quantity"]
    header += ["forecast", "safety", "stock", "rule"] * why
    rows = [
        [p.region, p.city, p.sale_point, p.sku, p.quantity, *(p.why or ("",) * 4) * why]
        for p in picks
        if why or p.quantity
    ]
    if out:
        write_csv(out, header, rows)
        output.print(f"Wrote {len(rows):,} lines to {out}", soft_wrap=True)
        return
    state = "final" if all(pick.final for pick in picks) else "may still change"
    output.print(f"Depot {depot}, {day.date()}: {sum(p.quantity for p in picks):,} units ({state})")
    print_columns(header, [[*map(str, row)] for row in rows], text_columns=4)


@app.command()
def forecast(
    sale_point: Annotated[str, Argument(help="The sale point.")],
    skus: Annotated[list[str] | None, Argument(help="Otherwise, all that it carries.")] = None,
    ahead: Annotated[int, Option(min=1, max=366, metavar="N", help="Periods to forecast.")] = 1,
    why: Annotated[bool, Option("--why", help="Show the factors and members' weights.")] = False,
    stack: options.StackDir = None,
) -> None:
    """Forecast a sale point's next periods and their total, with the campaigns known for them."""
    from shelfcast.engine.forecasts.forecast_query import ForecastQuery
    from shelfcast.engine.forecasts.forecaster import Forecaster

    state_reader = options.state_reader(options.stack_settings(stack))
    known = state_reader.catalog_replica()
    inquiry = ForecastQuery(
        Forecaster(known.catalog, known.models), *state_reader.forecast_state(sale_point), ahead
    )
    if missing := set(skus or ()) - set(inquiry.skus):
        raise ShelfcastError(f"{sale_point} does not carry {', '.join(sorted(missing))}.")
    for sku in skus or inquiry.skus:
        answers = inquiry.reasons(sku) if why else inquiry.forecasts(sku)
        header = ["period", *dict.fromkeys(name for answer in answers.values() for name in answer)]
        rows = [
            [when, *(f"{answer[name]:.2f}" if name in answer else "" for name in header[1:])]
            for when, answer in answers.items()
        ]
        if why:  # long and narrow, because there are many factors
            header, *rows = map(list, zip(header, *rows, strict=True))
        output.print(table(f"{sku} at {sale_point}", header, rows))
