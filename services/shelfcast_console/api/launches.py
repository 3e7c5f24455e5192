"""New products, and changes of code."""

from datetime import date
from typing import Literal

from msgspec import Struct

from shelfcast.contracts.events import Product
from shelfcast.contracts.launches import Launch
from shelfcast.launch.products import product_launch
from shelfcast.launch.suggestion import Suggestion, suggest_analogues
from shelfcast_console.web.paging import Listing, Page
from shelfcast_console.web.refusals import Refusal
from shelfcast_console.web.routes import Body, Data, Name, Routes, history_of, parse

routes = Routes("launches")


class Launched(Struct):
    """The neutral demand per period over all its lines, and that in the other two scenarios."""

    sku: str | None
    sale_point: str | None
    kind: str | None
    period: date
    sources: str
    lines: int
    mean: float
    pessimistic: float | None
    optimistic: float | None


class CodeChange(Struct):
    old: str
    new: str
    link: Literal["replaced by", "counts as"]


@routes.get("/api/launches")
def launches(sources: Data, listing: Listing) -> Page[Launched]:
    """The launches that the refitter has published and not taken back."""
    with sources.now() as now:
        found = [now.mirror.latest("launches", s, Launch) for s in now.mirror.subjects("launches")]
    return listing.of([_summary(launch) for launch in found if launch and launch.lines])


@routes.post("/api/launches/analogues", Product)
def analogues(body: Body, sources: Data) -> list[Suggestion]:
    """Known SKUs that resemble a product, with their scores. It changes nothing."""
    product = parse(body, Product)
    with sources.studio.sales(history_of(sources)) as sales:
        return suggest_analogues(product, sales)


@routes.post("/api/launches/preview", Product)
def preview(body: Body, sources: Data) -> Launch:
    """The launch that this product would get. It changes nothing."""
    if not (product := parse(body, Product)).analogues:
        raise Refusal.bad("analogues", "name at least one")
    with sources.studio.sales(history_of(sources)) as sales:
        return product_launch(product, sales)


@routes.get("/api/code-changes")
def code_changes(sources: Data, listing: Listing) -> Page[CodeChange]:
    """The codes whose history another has taken over."""
    with sources.now() as now:
        products = now.catalog.products.values()
        rows = [CodeChange(p.replaces, p.sku, "replaced by") for p in products if p.replaces]
        rows += [CodeChange(p.sku, p.counts_as, "counts as") for p in products if p.counts_as]
    return listing.of(rows[::-1])


@routes.get("/api/master-data")
def master_data(sources: Data, sku: Name) -> Product:
    """The latest `products` event for this very code. Change it and send it again to edit it."""
    with sources.now() as now:
        if (product := now.catalog.products.get(sku)) is None:
            raise Refusal(404, f"nobody has described {sku!r}")
        return product


def _summary(launch: Launch) -> Launched:
    mean = sum(line.mean for line in launch.lines)
    totals = {scenario.name: scenario.factor * mean for scenario in launch.scenarios}
    names = ", ".join(source.name for source in launch.sources)
    about = launch.sku, launch.sale_point, launch.kind, launch.period
    extremes = totals.get("pessimistic"), totals.get("optimistic")
    return Launched(*about, names, len(launch.lines), mean, *extremes)
