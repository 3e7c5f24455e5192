"""Sale points that sell alike, and what follows for their ranges."""

from typing import Annotated, Literal

from fastapi import Query
from msgspec.structs import replace

from shelfcast.assortment.advice import Advice, places_for, titles_to_withdraw, untried_titles
from shelfcast.assortment.clustering import recut
from shelfcast.assortment.past_demand import PastDemand
from shelfcast.contracts.clusters import Clusters
from shelfcast.errors import ShelfcastError
from shelfcast_console.reading.connections import Connections
from shelfcast_console.reading.message_cache import CLUSTERS
from shelfcast_console.web.paging import Listing, Page
from shelfcast_console.web.refusals import Refusal
from shelfcast_console.web.routes import Data, Routes, history_of

routes = Routes("clusters")

_MOST_ADVICE = 1000
Count = Annotated[int | None, Query(description="Cut the tree into so many clusters.")]


@routes.get("/api/clusters")
def clusters(sources: Data, count: Count = None, members: bool = False) -> Clusters:
    """The latest message on `clusters`. Its `lines` are empty unless `members` asks for them."""
    found = _clusters(sources, count)
    return found if members else replace(found, lines=[])


@routes.get("/api/recommendations")
def recommendations(
    sources: Data,
    listing: Listing,
    action: Literal["try", "withdraw", "place"] = "try",
    sku: Annotated[str | None, Query(description="The title to place.")] = None,
    content: Annotated[str | None, Query(description="Its class, if not the product's.")] = None,
    count: Count = None,
) -> Page[Advice]:
    """Titles to try or to withdraw, or sale points for one title: the 1,000 that matter most.

    They are worked out once for each revision of the clusters.
    """
    if action == "place" and not sku:
        raise Refusal.bad("sku", "name the title to place")
    found = _clusters(sources, count)

    def study(sales: PastDemand) -> list[Advice]:
        if action != "place":
            advise = untried_titles if action == "try" else titles_to_withdraw
            return advise(sales, found, most=_MOST_ADVICE)
        try:
            return places_for(sku or "", sales, found, content, _MOST_ADVICE)
        except ShelfcastError as error:
            raise Refusal.bad("sku", str(error)) from None

    key = found.period, found.revision, found.count, action, sku, content
    return listing.of(sources.studio.once(key, history_of(sources), study))


def _clusters(sources: Connections, count: int | None) -> Clusters:
    with sources.now() as now:
        found = now.mirror.latest(CLUSTERS, CLUSTERS, Clusters)
    if found is None:
        raise Refusal(404, "there are no clusters yet. They come with the first refit.")
    try:
        return recut(found, count)
    except ShelfcastError as error:
        raise Refusal.bad("count", str(error)) from None
