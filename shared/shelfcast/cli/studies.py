"""`clusters`, `recommend` and `launch`: studies of a history file or of a running stack."""

from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option, Typer

from shelfcast.cli import options
from shelfcast.cli.files import FileFlags, write_csv
from shelfcast.cli.terminal import errors, output, table
from shelfcast.errors import ShelfcastError

if TYPE_CHECKING:
    from shelfcast.assortment.past_demand import PastDemand
    from shelfcast.contracts.clusters import Clusters
    from shelfcast.contracts.events import Product
    from shelfcast.contracts.launches import Launch

app = Typer()

_SHOWN = 20  # rows of a long table

File = Annotated[
    Path | None, Argument(metavar="[FILE]", help="A history file. Otherwise, the running stack.")
]
Count = Annotated[int | None, Option(metavar="N", help="Cut the tree into so many clusters.")]
Height = Annotated[float | None, Option(metavar="H", help="Cut the tree at this height.")]
ByShare = Annotated[bool, Option("--by-share", help="Compare the mix of sales, not their size.")]
Csv = Annotated[Path | None, Option("--csv", metavar="FILE", help="Write every row here.")]


@app.command()
@options.grouped
def clusters(
    file: File = None,
    out: Annotated[Path, Option(metavar="FILE", help="The picture: .png or .svg.")] = Path(
        "clusters.png"
    ),
    count: Count = None,
    height: Height = None,
    by_share: ByShare = False,
    members: Csv = None,
    stack: options.StackDir = None,
    period: options.Period = None,
    *,
    reading: FileFlags,
) -> None:
    """Cluster sale points by sales per content class, and draw the dendrogram and heat map."""
    from shelfcast.assortment.clustering import profiles
    from shelfcast.assortment.dendrogram import draw

    if out.suffix.lower() not in (".png", ".svg"):
        raise ShelfcastError(f"--out {out}: the name must end in .png or .svg.")
    sales = _sales(file, stack, period, reading)
    found = _clusters(sales, count, height, by_share)
    rows = []
    for profile in profiles(found):
        best = sorted(zip(profile.sales, found.classes, strict=True), reverse=True)[:3]
        total = sum(profile.sales)
        mix = ", ".join(f"{name} {units / total:.0%}" for units, name in best if units)
        rows.append([str(profile.cluster), f"{profile.size:,}", f"{total:,.1f}", mix])
    header = ["cluster", "sale points", "units a period", "mostly"]
    output.print(table(f"Clusters, cut at height {found.cut:,.5g}", header, rows))
    draw(found).savefig(out, dpi=130)
    output.print(f"Drew {out}", soft_wrap=True)
    if members:
        _write(members, ["sale_point", "cluster"], [(m.sale_point, m.cluster) for m in found.lines])


@app.command()
@options.grouped
def recommend(
    file: File = None,
    title: Annotated[str | None, Option(metavar="SKU", help="Find sale points for it.")] = None,
    content: Annotated[str | None, Option(metavar="CLASS", help="The title's class.")] = None,
    sale_point: Annotated[str | None, Option(metavar="NAME", help="Advise only this one.")] = None,
    count: Count = None,
    height: Height = None,
    by_share: ByShare = False,
    out: Csv = None,
    stack: options.StackDir = None,
    period: options.Period = None,
    *,
    reading: FileFlags,
) -> None:
    """Recommend titles to try and to withdraw, or with --title, sale points for a new one."""
    from shelfcast.assortment import advice

    if (title and sale_point) or (content and not title):
        raise ShelfcastError("give --title, with --content if need be, or --sale-point.")
    sales = _sales(file, stack, period, reading)
    found = _clusters(sales, count, height, by_share)
    if title:
        lists = {"place": advice.places_for(title, sales, found, content)}
    else:
        lists = {
            "try": advice.untried_titles(sales, found, sale_point),
            "withdraw": advice.titles_to_withdraw(sales, found, sale_point),
        }
    header, everything = ["sale_point", "sku", "cluster", "rate", "reason"], []
    for action, items in lists.items():
        rows = [[getattr(item, name) for name in header] for item in items]
        _show(f"To {action}", header, rows)
        everything += [[action, *row] for row in rows]
    if out:
        _write(out, ["action", *header], everything)


@app.command()
@options.grouped
def launch(
    name: Annotated[str, Argument(help="The new SKU or sale point.")],
    file: File = None,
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
    out: Csv = None,
    stack: options.StackDir = None,
    period: options.Period = None,
    *,
    reading: FileFlags,
) -> None:
    """Show the forecast of a new product or sale point, with its scenarios. It changes nothing."""
    from shelfcast.contracts.events import SalePoint
    from shelfcast.launch.drafts import drafted
    from shelfcast.launch.products import product_launch
    from shelfcast.launch.sale_points import sale_point_launch

    sales = _sales(file, stack, period, reading)
    catalog = sales.catalog
    if like or (name in catalog.sale_points and name not in catalog.products):
        place = SalePoint(sale_point=name, like=like) if like else catalog.sale_point(name)
        studied = sale_point_launch(place, sales)
    else:
        product = drafted(catalog, name, analogues or (), family=family, price=price, launch=kind)
        if suggest or not product.analogues:
            product = _with_suggestions(product, sales)
        studied = product_launch(product, sales)
    _show_launch(studied, out)


def _sales(
    file: Path | None, stack: Path | None, period: str | None, reading: FileFlags
) -> "PastDemand":
    from shelfcast.assortment.past_demand import PastDemand

    if file is None:
        from shelfcast.history.archive import Archive

        settings = options.stack_settings(stack)
        if (archive := Archive(settings)).index.last is None:
            raise ShelfcastError(
                f"{archive.folder} holds no history yet. Name a history file, or with --stack the "
                "folder of a stack, whose refitter saves its history every few seconds."
            )
        return PastDemand.of_archive(
            archive, options.state_reader(settings).catalog_replica().catalog
        )

    from shelfcast.engine.catalog import Catalog
    from shelfcast.history.implied_plans import implied_plans
    from shelfcast.settings import Settings

    if stack:
        raise ShelfcastError("give a history file or --stack, not both.")
    settings = Settings.load(period=period)
    record, settings = reading.record(file, settings)
    catalog = Catalog(settings)
    for event in implied_plans(record, catalog):
        catalog.apply(event)
    return PastDemand.of_history(record, catalog)


def _clusters(
    sales: "PastDemand", count: int | None, height: float | None, by_share: bool
) -> "Clusters":
    from shelfcast.assortment.clustering import find_clusters, recut

    if (found := find_clusters(sales, by_share)) is None:
        raise ShelfcastError("no sale point has traded lately, so there is nothing to cluster.")
    return recut(found, count, height)


def _with_suggestions(product: "Product", sales: "PastDemand") -> "Product":
    import msgspec

    from shelfcast.launch.suggestion import suggest_analogues

    suggestions = suggest_analogues(product, sales)
    rows = [(s.analogue.sku, s.describe(), s.analogue.direction, s.rate) for s in suggestions]
    _show("Suggested analogues", ["sku", "scores", "direction", "rate"], rows)
    product = msgspec.structs.replace(product, analogues=[s.analogue for s in suggestions])
    if suggestions:
        event = msgspec.json.encode(product).decode()
        output.print(f"To adopt them, send this to `products`:\n{event}\n", soft_wrap=True)
    return product


def _show_launch(studied: "Launch", out: Path | None) -> None:
    name, total = studied.sku or studied.sale_point, sum(line.mean for line in studied.lines)
    if not studied.lines:
        raise ShelfcastError(" ".join([f"there is no forecast for {name}.", *studied.notes]))
    rows = [[s.name, f"{s.probability:.0%}", f"{s.factor * total:,.1f}"] for s in studied.scenarios]
    title = f"{name}, {studied.kind}, from {studied.period}"
    output.print(table(title, ["scenario", "probability", "units a period"], rows))
    sources = [(source.name, source.mean, source.factor) for source in studied.sources]
    _show("Borrowed from", ["name", "units a period", "factor"], sources)
    header = ["sale_point", "sku", "mean"]
    lines = [(line.sale_point, line.sku, line.mean) for line in studied.lines]
    _show("Neutral forecast", header, sorted(lines, key=lambda line: -line[2]))
    if any(abs(factor - 1) > 0.05 for factor in studied.opening):
        output.print("With planned offers, by period:", *(f"x{f:.2f}" for f in studied.opening))
    for note in studied.notes:
        errors.print(note, soft_wrap=True)
    if out:
        _write(out, header, lines)


def _show(title: str, header: list[str], rows: Sequence[Sequence[object]]) -> None:
    cells = [[f"{x:,.2f}" if isinstance(x, float) else str(x) for x in r] for r in rows[:_SHOWN]]
    more = f"and {len(rows) - _SHOWN:,} more" if len(rows) > _SHOWN else ""
    output.print(table(title, header, cells, more) if rows else f"{title}: nothing.")


def _write(path: Path, header: list[str], rows: Iterable[Sequence[object]]) -> None:
    write_csv(path, header, rows)
    output.print(f"Wrote {path}", soft_wrap=True)
