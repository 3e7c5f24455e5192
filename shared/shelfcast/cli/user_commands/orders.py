"""`orders` gives a depot's picking list, `planned-orders` its plan, `purchases` what to buy."""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import Annotated

from typer import Option

from shelfcast.cli import options, running_stack
from shelfcast.cli.csv_output import write_csv
from shelfcast.cli.terminal import output, print_columns
from shelfcast.errors import ShelfcastError

_COLUMNS = ["region", "city", "sale_point", "sku", "quantity"]
_WHY_COLUMNS = ["forecast", "safety", "stock", "rule", "sell_out_chance", "waste", "cost"]
_PURCHASE_COLUMNS = ["supplier", "sku", "name", "due", "quantity"]
_PURCHASE_WHY_COLUMNS = ["orders", "safety", "stock"]


def orders(
    depot: Annotated[str, Option(metavar="D", help="The depot.")],
    day: options.Day,
    out: Annotated[Path | None, Option(metavar="FILE", help="Write CSV here instead.")] = None,
    why: Annotated[bool, Option("--why", help="Add how each quantity came about.")] = False,
    stack: options.StackDir = None,
) -> None:
    """Print or export a depot's picking list, by region, city and sale point."""
    from shelfcast.engine.orders.picking_list import picking_list, stored_orders
    from shelfcast.files.cells import listing

    state_reader = running_stack.state_reader(running_stack.stack_settings(stack))
    catalog = state_reader.catalog_replica().catalog
    store = state_reader.store("dispatcher", depot)
    stored, missing = stored_orders(catalog, store, depot, day.date())
    picks = list(picking_list(catalog, stored))
    header = _COLUMNS + _WHY_COLUMNS if why else _COLUMNS
    rows = []
    for pick in picks:
        row = [pick.region, pick.city, pick.sale_point, pick.sku, pick.quantity]
        if why:  # a quantity of 0 has its reasons too
            reasons = pick.why or [None] * len(_WHY_COLUMNS)
            rows.append([*row, *("" if reason is None else reason for reason in reasons)])
        elif pick.quantity:
            rows.append(row)
    if out:
        _export(out, header, rows)
    else:
        units = sum(pick.quantity for pick in picks)
        is_final = all(order.final for order in stored) and not missing
        state = "final" if is_final else "may still change"
        output.print(f"Depot {depot}, {day.date()}: {units:,.10g} units ({state})")
        print_columns(header, [[*map(str, row)] for row in rows], text_columns=4)
    if missing:
        output.print(f"There is no order yet for {listing(missing)}.", soft_wrap=True)


def planned_orders(
    depot: Annotated[str, Option(metavar="D", help="The depot.")],
    ahead: Annotated[
        int | None,
        Option(
            min=1,
            max=60,
            metavar="N",
            help="Periods after the open one. Otherwise `plan_ahead`, or a week of days.",
        ),
    ] = None,
    by_sale_point: Annotated[
        bool, Option("--by-sale-point", help="List each order's lines instead of totals.")
    ] = False,
    out: Annotated[Path | None, Option(metavar="FILE", help="Write CSV here instead.")] = None,
    stack: options.StackDir = None,
) -> None:
    """Print or export what a depot will likely deliver in the coming periods, to bake or buy by."""
    from shelfcast.engine.forecasts.forecaster import Forecaster
    from shelfcast.engine.open_period.rolling_plan import PlannedTotals, depot_plan

    settings = running_stack.stack_settings(stack)
    state_reader = running_stack.state_reader(settings)
    replica = state_reader.catalog_replica()
    forecaster = Forecaster(replica.catalog, replica.models)
    periods = ahead or settings.periods_planned or settings.usual_plan_ahead
    planned = depot_plan(forecaster, state_reader.stores_for_a_step(), depot, periods)
    if not planned:
        raise ShelfcastError(
            f"depot {depot!r} has no plan. It follows its sale points' first orders."
        )
    start = settings.calendar.start
    rows: list[list[object]]
    if by_sale_point:
        header = ["date", "sale_point", "sku", "quantity"]
        rows = [
            [start(order.period), order.sale_point, sku, units]
            for order in sorted(planned, key=lambda order: (order.period, order.sale_point))
            for sku, units in zip(order.skus, order.units(), strict=True)
        ]
    else:
        totals = PlannedTotals.of(planned)
        header = ["sku", *(str(start(period)) for period in totals.periods)]
        rows = [
            [sku, *units] for sku, units in zip(totals.skus, totals.units.T.tolist(), strict=True)
        ]
    if out:
        _export(out, header, rows)
        return
    output.print(f"Depot {depot}: planned units, which may still change")
    print_columns(
        header, [[*map(str, row)] for row in rows], text_columns=3 if by_sale_point else 1
    )


def purchases(
    depot: Annotated[str, Option(metavar="D", help="The depot.")],
    supplier: Annotated[str | None, Option(metavar="S", help="Only this supplier's.")] = None,
    out: Annotated[
        Path | None, Option(metavar="DIR", help="Write a CSV file for each supplier instead.")
    ] = None,
    why: Annotated[bool, Option("--why", help="Add how each quantity came about.")] = False,
    stack: options.StackDir = None,
) -> None:
    """Print or export what a depot should buy or make now, by supplier."""
    from shelfcast.engine.purchasing.depot_books import DepotBooks
    from shelfcast.engine.store import get_one

    state_reader = running_stack.state_reader(running_stack.stack_settings(stack))
    books = get_one(state_reader.store("dispatcher", depot), DepotBooks, depot)
    if not (books and books.newest):
        raise ShelfcastError(
            f"depot {depot!r} has no purchases. They follow its sale points' orders, for the "
            "products that have a `supplier` or a count on `depot-stock`."
        )
    purchase = books.newest
    suppliers = sorted({line.supplier or "" for line in purchase.lines})
    if supplier is not None and supplier not in suppliers:
        known = ", ".join(filter(None, suppliers)) or "none"
        raise ShelfcastError(f"depot {depot!r} has no supplier {supplier!r}. It has {known}.")

    catalog = state_reader.catalog_replica().catalog
    header = _PURCHASE_COLUMNS + _PURCHASE_WHY_COLUMNS * why
    by_supplier: dict[str, list[list[object]]] = {}
    for line in sorted(purchase.lines, key=lambda line: line.supplier or ""):
        if (line.quantity or why) and supplier in (None, line.supplier):
            name = catalog.product(line.sku).name or ""
            row = [line.supplier or "", line.sku, name, line.due, line.quantity]
            row += [line.orders, line.safety, line.stock] * why
            by_supplier.setdefault(line.supplier or "", []).append(row)
    state = "" if purchase.complete else " (some sale points have yet to close)"
    output.print(f"Depot {depot}, to order by {purchase.period}{state}", soft_wrap=True)
    if out is None:
        cells = [[*map(str, row)] for rows in by_supplier.values() for row in rows]
        print_columns(header, cells, text_columns=4)
        return
    out.mkdir(parents=True, exist_ok=True)
    for name, stem in _file_stems(suppliers).items():
        # A supplier with nothing to send gets an empty list, which replaces any earlier export.
        if supplier in (None, name):
            _export(out / f"{purchase.period}-{stem}.csv", header, by_supplier.get(name, []))


def _export(path: Path, header: list[str], rows: Sequence[Sequence[object]]) -> None:
    write_csv(path, header, rows)
    output.print(f"Wrote {len(rows):,} lines to {path}", soft_wrap=True)


def _file_stems(suppliers: list[str]) -> dict[str, str]:
    """A name for each supplier's file that is safe on any system, and that no other one has."""
    stems: dict[str, str] = {}
    for supplier in suppliers:
        stem = re.sub(r"\W+", "-", supplier.lower()).strip("-")[:50] or "no-supplier"
        while stem in stems.values():
            stem += "_"
        stems[supplier] = stem
    return stems
