"""`recommend` advises which titles a sale point should try or withdraw."""

from typing import Annotated

from typer import Option

from shelfcast.cli import options, studies
from shelfcast.cli.file_flags import FileFlags
from shelfcast.errors import ShelfcastError


@options.with_flag_groups
def recommend(
    file: studies.File = None,
    title: Annotated[str | None, Option(metavar="SKU", help="Find sale points for it.")] = None,
    content: Annotated[str | None, Option(metavar="CLASS", help="The title's class.")] = None,
    sale_point: Annotated[str | None, Option(metavar="NAME", help="Advise only this one.")] = None,
    count: studies.Count = None,
    height: studies.Height = None,
    by_share: studies.ByShare = False,
    out: studies.Csv = None,
    stack: options.StackDir = None,
    period: options.Period = None,
    *,
    reading: FileFlags,
) -> None:
    """Recommend titles to try and to withdraw, or with --title, sale points for a new one."""
    from shelfcast.assortment import advice

    if (title and sale_point) or (content and not title):
        raise ShelfcastError("give --title, with --content if need be, or --sale-point.")
    sales = studies.past_demand(file, stack, period, reading)
    found = studies.cut_clusters(sales, count, height, by_share)
    if title:
        lists = {"place": advice.places_for(title, sales, found, content)}
    else:
        lists = {
            "try": advice.untried_titles(sales, found, sale_point),
            "withdraw": advice.titles_to_withdraw(sales, found, sale_point),
        }
    header = ["sale_point", "sku", "cluster", "rate", "reason"]
    all_rows = []
    for action, items in lists.items():
        rows = [[getattr(item, name) for name in header] for item in items]
        studies.print_rows(f"To {action}", header, rows)
        all_rows += [[action, *row] for row in rows]
    if out:
        studies.export(out, ["action", *header], all_rows)
