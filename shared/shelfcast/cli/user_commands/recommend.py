"""`recommend` advises which titles to try or withdraw, and `trial` and `trials` follow that up."""

from datetime import date, datetime
from typing import Annotated

from typer import Argument, Option

from shelfcast.cli import options, running_stack, studies
from shelfcast.cli.file_flags import FileFlags, ListFlags
from shelfcast.cli.terminal import print_columns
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
    lists: ListFlags,
    reading: FileFlags,
) -> None:
    """Recommend titles to try and to withdraw, or with --title, sale points for a new one."""
    from shelfcast.assortment import advice

    if (title and sale_point) or (content and not title):
        raise ShelfcastError("give --title, with --content if need be, or --sale-point.")
    sales = studies.past_demand(file, stack, period, lists, reading)
    found = studies.cut_clusters(sales, count, height, by_share)
    if title:
        advised = {"place": advice.places_for(title, sales, found, content)}
    else:
        advised = {
            "try": advice.untried_titles(sales, found, sale_point),
            "withdraw": advice.titles_to_withdraw(sales, found, sale_point),
        }
    header = ["sale_point", "sku", "cluster", "rate", "reason"]
    all_rows = []
    for action, items in advised.items():
        rows = [[getattr(item, name) for name in header] for item in items]
        studies.print_rows(f"To {action}", header, rows)
        all_rows += [[action, *row] for row in rows]
    if out:
        studies.export(out, ["action", *header], all_rows)


def trial(
    sale_point: Annotated[str, Argument(help="The sale point.")],
    sku: Annotated[str, Argument(help="The title.")],
    action: Annotated[
        str, Argument(help="The units on the shelf, which 0 withdraws; keep or drop; or cancel.")
    ],
    author: options.Author,
    last: Annotated[
        datetime | None,
        Option("--to", formats=options.ISO_DATE, metavar="DATE", help="The trial's last day."),
    ] = None,
    first: Annotated[
        datetime | None,
        Option("--from", formats=options.ISO_DATE, metavar="DATE", help="Else the next order's."),
    ] = None,
    reason: options.Reason = None,
    stack: options.StackDir = None,
) -> None:
    """Try a title at a sale point, or try doing without it. Later, give the verdict."""
    import msgspec

    from shelfcast.assortment.trials import next_order_day
    from shelfcast.contracts.planning import Trial

    settings = running_stack.stack_settings(stack)
    reader = running_stack.state_reader(settings)
    catalog = reader.catalog_replica().catalog
    fields: dict[str, object] = {"sale_point": sale_point, "sku": sku}
    if action in ("keep", "drop", "cancel"):
        standing = catalog.trials.by_sku.get(sku, {}).get(sale_point)
        if standing is None:
            raise ShelfcastError(f"there is no trial of {sku!r} at {sale_point!r}.")
        fields = msgspec.to_builtins(standing)
        fields |= {"cancelled": True} if action == "cancel" else {"verdict": action}
    else:
        try:
            fields["quantity"] = float(action)
        except ValueError:
            raise ShelfcastError(f"{action!r} is no quantity, nor keep, drop or cancel.") from None
        if last is None:
            raise ShelfcastError("a trial needs a last day. Add --to DATE.")
        if first is None:
            fields["from"] = next_order_day(catalog, reader.last_ended(sale_point), sale_point)
    dates: dict[str, date] = {k: v.date() for k, v in (("from", first), ("to", last)) if v}
    event = options.event_from_flags(Trial, **fields | dates | {"author": author, "reason": reason})
    running_stack.send_event(settings, event)


def trials(stack: options.StackDir = None, out: studies.Csv = None) -> None:
    """List the trials, with what each has sold and the verdict that this speaks for."""
    from shelfcast.assortment.trials import trial_results

    header = ["sale_point", "sku", "last", "status", "advice", "verdict"]
    figures = ["quantity", "delivered", "sold"]
    rows = [
        [str(getattr(each, name) or "") for name in header]
        + [format(getattr(each, name), ".10g") for name in figures]
        for each in trial_results(studies.demand_in_archive(stack))
    ]
    print_columns(header + figures, rows, text_columns=len(header))
    if out:
        studies.export(out, header + figures, rows)
