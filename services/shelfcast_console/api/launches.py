"""New products, changes of code, and the description of one product."""

from datetime import date
from typing import Literal

from shelfcast.contracts.events import Product
from shelfcast.contracts.launches import Launch
from shelfcast.launch.products import product_launch
from shelfcast.launch.suggestion import Suggestion, suggest_analogues
from shelfcast_console.web.bodies import AnswerBody
from shelfcast_console.web.handler_inputs import AppConnections, QueryName, archive_to_study
from shelfcast_console.web.json_body import JsonBody
from shelfcast_console.web.paging import Page, RequestedPaging
from shelfcast_console.web.refusals import Refusal
from shelfcast_console.web.routes import RouteGroup

routes = RouteGroup("launches")


class Launched(AnswerBody):
    """A summary of one launch. `sources` names what its demand is estimated from.

    `mean` is the neutral demand per period over all its lines. `pessimistic` and `optimistic` are
    the same in the other two scenarios.
    """

    sku: str | None
    sale_point: str | None
    kind: str | None
    period: date
    sources: str
    lines: int
    mean: float
    pessimistic: float | None
    optimistic: float | None


class CodeChange(AnswerBody):
    """The history of the `old` code counts under the `new` one."""

    old: str
    new: str
    link: Literal["replaced by", "counts as"]


@routes.get("/api/launches")
def launches(connections: AppConnections, paging: RequestedPaging) -> Page[Launched]:
    """The launches that the refitter has published and not taken back."""
    with connections.snapshot() as snapshot:
        subjects = snapshot.messages.subjects("launches")
        latest = (snapshot.messages.latest("launches", subject, Launch) for subject in subjects)
        summaries = [_summary(launch) for launch in latest if launch and launch.lines]
    return paging.page_of(summaries)


@routes.post("/api/launches/analogues", refuses=[404])
def analogues(product: JsonBody[Product], connections: AppConnections) -> list[Suggestion]:
    """Known SKUs that resemble a product, with their scores. It changes nothing."""
    with connections.study_runner.past_demand(archive_to_study(connections)) as past_demand:
        return suggest_analogues(product, past_demand)


@routes.post("/api/launches/preview", refuses=[404])
def preview(product: JsonBody[Product], connections: AppConnections) -> Launch:
    """The launch that this product would get. It changes nothing."""
    if not product.analogues:
        raise Refusal.bad_input("analogues", "name at least one")
    with connections.study_runner.past_demand(archive_to_study(connections)) as past_demand:
        return product_launch(product, past_demand)


@routes.get("/api/code-changes")
def code_changes(connections: AppConnections, paging: RequestedPaging) -> Page[CodeChange]:
    """The codes whose history another has taken over."""
    with connections.snapshot() as snapshot:
        products = snapshot.catalog.products.values()
        replaced = [
            CodeChange(old=product.replaces, new=product.sku, link="replaced by")
            for product in products
            if product.replaces
        ]
        counted = [
            CodeChange(old=product.sku, new=product.counts_as, link="counts as")
            for product in products
            if product.counts_as
        ]
    return paging.page_of((replaced + counted)[::-1])


@routes.get("/api/master-data", refuses=[404])
def master_data(connections: AppConnections, sku: QueryName) -> Product:
    """The latest `products` event for this very code. Change it and send it again to edit it."""
    with connections.snapshot() as snapshot:
        product = snapshot.catalog.products.get(sku)
        if product is None:
            raise Refusal(404, f"nobody has described {sku!r}")
        return product


def _summary(launch: Launch) -> Launched:
    mean = sum(line.mean for line in launch.lines)
    totals = {scenario.name: scenario.factor * mean for scenario in launch.scenarios}
    return Launched(
        sku=launch.sku,
        sale_point=launch.sale_point,
        kind=launch.kind,
        period=launch.period,
        sources=", ".join(source.name for source in launch.sources),
        lines=len(launch.lines),
        mean=mean,
        pessimistic=totals.get("pessimistic"),
        optimistic=totals.get("optimistic"),
    )
