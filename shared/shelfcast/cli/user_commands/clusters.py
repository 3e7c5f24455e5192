"""`clusters` groups sale points by what they sell, and draws the groups."""

from pathlib import Path
from typing import Annotated

from typer import Option

from shelfcast.cli import options, studies
from shelfcast.cli.file_flags import FileFlags, ListFlags
from shelfcast.cli.terminal import output, table
from shelfcast.errors import ShelfcastError


@options.with_flag_groups
def clusters(
    file: studies.File = None,
    out: Annotated[Path, Option(metavar="FILE", help="The picture: .png or .svg.")] = Path(
        "clusters.png"
    ),
    count: studies.Count = None,
    height: studies.Height = None,
    by_share: studies.ByShare = False,
    members: studies.Csv = None,
    stack: options.StackDir = None,
    period: options.Period = None,
    *,
    lists: ListFlags,
    reading: FileFlags,
) -> None:
    """Cluster sale points by sales per content class, and draw the dendrogram and heat map."""
    from shelfcast.assortment.clustering import profiles
    from shelfcast.assortment.dendrogram import draw

    if out.suffix.lower() not in (".png", ".svg"):
        raise ShelfcastError(f"--out {out}: the name must end in .png or .svg.")
    sales = studies.past_demand(file, stack, period, lists, reading)
    found = studies.cut_clusters(sales, count, height, by_share)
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
        studies.export(
            members, ["sale_point", "cluster"], [(m.sale_point, m.cluster) for m in found.lines]
        )
