"""`launch` shows the forecast of a new product or sale point."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from shelfcast.cli import options, studies
from shelfcast.cli.file_flags import FileFlags, ListFlags
from shelfcast.cli.terminal import note, output, table
from shelfcast.errors import ShelfcastError

if TYPE_CHECKING:
    from shelfcast.assortment.past_demand import PastDemand
    from shelfcast.contracts.events import Product
    from shelfcast.contracts.launches import Launch


@options.with_flag_groups
def launch(
    name: Annotated[str, Argument(help="The new SKU or sale point.")],
    file: studies.File = None,
    analogues: Annotated[
        list[str] | None,
        Option("--analogue", metavar="SKU=5,9,7[,above][,multiplicative]", help="Repeatable."),
    ] = None,
    suggest: Annotated[bool, Option("--suggest", help="Suggest analogues, and try them.")] = False,
    family: Annotated[str | None, Option(metavar="NAME", help="The product's family.")] = None,
    price: Annotated[float | None, Option(help="The product's full price.")] = None,
    kind: Annotated[str | None, Option(help="Such as line-extension or cost-reduction.")] = None,
    like: Annotated[
        list[str] | None, Option(metavar="NAME", help="A sale point to borrow from. Repeatable.")
    ] = None,
    out: studies.Csv = None,
    stack: options.StackDir = None,
    period: options.Period = None,
    *,
    lists: ListFlags,
    reading: FileFlags,
) -> None:
    """Show the forecast of a new product or sale point, with its scenarios. It changes nothing."""
    from shelfcast.contracts.events import SalePoint
    from shelfcast.launch.drafts import drafted
    from shelfcast.launch.products import product_launch
    from shelfcast.launch.sale_points import sale_point_launch

    sales = studies.past_demand(file, stack, period, lists, reading)
    catalog = sales.catalog
    if like or (name in catalog.sale_points and name not in catalog.products):
        sale_point = SalePoint(sale_point=name, like=like) if like else catalog.sale_point(name)
        studied = sale_point_launch(sale_point, sales)
    else:
        product = drafted(catalog, name, analogues or (), family=family, price=price, launch=kind)
        if suggest or not product.analogues:
            product = _with_suggestions(product, sales)
        studied = product_launch(product, sales)
    _print_launch(studied, out)


def _with_suggestions(product: "Product", sales: "PastDemand") -> "Product":
    import msgspec

    from shelfcast.launch.suggestion import suggest_analogues

    suggestions = suggest_analogues(product, sales)
    rows = [(s.analogue.sku, s.describe(), s.analogue.direction, s.rate) for s in suggestions]
    studies.print_rows("Suggested analogues", ["sku", "scores", "direction", "rate"], rows)
    product = msgspec.structs.replace(product, analogues=[s.analogue for s in suggestions])
    if suggestions:
        event = msgspec.json.encode(product).decode()
        output.print(f"To adopt them, send this to `products`:\n{event}\n", soft_wrap=True)
    return product


def _print_launch(studied: "Launch", out: Path | None) -> None:
    name = studied.sku or studied.sale_point
    if not studied.lines:
        raise ShelfcastError(" ".join([f"there is no forecast for {name}.", *studied.notes]))
    total = sum(line.mean for line in studied.lines)
    rows = [[s.name, f"{s.probability:.0%}", f"{s.factor * total:,.1f}"] for s in studied.scenarios]
    title = f"{name}, {studied.kind}, from {studied.period}"
    output.print(table(title, ["scenario", "probability", "units a period"], rows))
    sources = [(source.name, source.mean, source.factor) for source in studied.sources]
    studies.print_rows("Borrowed from", ["name", "units a period", "factor"], sources)
    header = ["sale_point", "sku", "mean"]
    lines = [(line.sale_point, line.sku, line.mean) for line in studied.lines]
    studies.print_rows("Neutral forecast", header, sorted(lines, key=lambda line: -line[2]))
    if any(abs(factor - 1) > 0.05 for factor in studied.opening):
        output.print(
            "For season, weekday and planned offers, by period:",
            *(f"x{f:.2f}" for f in studied.opening),
        )
    if studied.curve and studied.lifts.promotion > 1:
        output.print(f"A promotion multiplies it by {studied.lifts.promotion:.2f}.")
    note(studied.notes)
    if out:
        studies.export(out, header, lines)
