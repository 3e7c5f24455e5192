"""Sale points that sell alike, what follows for their ranges, and the trials of titles."""

from datetime import date, timedelta
from typing import Annotated, Literal

import msgspec
from fastapi import Query
from msgspec.structs import replace

from shelfcast.assortment.advice import Advice, places_for, titles_to_withdraw, untried_titles
from shelfcast.assortment.clustering import recut
from shelfcast.assortment.past_demand import PastDemand
from shelfcast.assortment.trials import TrialResult, next_order_day, trial_results
from shelfcast.contracts.clusters import Clusters
from shelfcast.errors import ShelfcastError
from shelfcast_console.reading.connections import Connections
from shelfcast_console.reading.message_cache import CLUSTERS
from shelfcast_console.web.bodies import AnswerBody
from shelfcast_console.web.handler_inputs import AppConnections, QueryName, archive_to_study
from shelfcast_console.web.paging import Page, RequestedPaging
from shelfcast_console.web.refusals import Refusal
from shelfcast_console.web.routes import RouteGroup

routes = RouteGroup("clusters")

_MOST_ADVICE = 1000
_USUAL_TRIAL = timedelta(27)  # from its first day to its last
ClusterCount = Annotated[int | None, Query(description="Cut the tree into so many clusters.")]


class TrialDates(AnswerBody):
    first: date
    last: date


@routes.get("/api/clusters", refuses=[404])
def clusters(
    connections: AppConnections, count: ClusterCount = None, members: bool = False
) -> Clusters:
    """The latest message on `clusters`. Its `lines` are empty unless `members` asks for them."""
    clustering = _latest_clusters(connections, count)
    return clustering if members else replace(clustering, lines=[])


@routes.get("/api/recommendations", refuses=[404])
def recommendations(
    connections: AppConnections,
    paging: RequestedPaging,
    action: Literal["try", "withdraw", "place"] = "try",
    sku: Annotated[str | None, Query(description="The title to place.")] = None,
    content: Annotated[str | None, Query(description="Its class, if not the product's.")] = None,
    count: ClusterCount = None,
) -> Page[Advice]:
    """Titles to try or to withdraw, or sale points for one title: the 1,000 that matter most.

    They are worked out once for each revision of the clusters, and again when a trial changes.
    """
    if action == "place" and not sku:
        raise Refusal.bad_input("sku", "name the title to place")
    clustering = _latest_clusters(connections, count)

    def study(past_demand: PastDemand) -> list[Advice]:
        if action != "place":
            advise = untried_titles if action == "try" else titles_to_withdraw
            return advise(past_demand, clustering, most=_MOST_ADVICE)
        try:
            return places_for(sku or "", past_demand, clustering, content, _MOST_ADVICE)
        except ShelfcastError as error:
            raise Refusal.bad_input("sku", str(error)) from None

    with connections.snapshot() as snapshot:
        trials = msgspec.json.encode(list(snapshot.catalog.trials))
    key = clustering.period, clustering.revision, clustering.count, trials, action, sku, content
    archive = archive_to_study(connections)
    return paging.page_of(connections.study_runner.run_once(key, archive, study))


@routes.get("/api/trials", refuses=[404])
def trials(connections: AppConnections, paging: RequestedPaging) -> Page[TrialResult]:
    """Each trial of a title, with what it has sold. Those that await a verdict come first."""
    with connections.study_runner.past_demand(archive_to_study(connections)) as past_demand:
        return paging.page_of(trial_results(past_demand))


@routes.get("/api/trial-dates")
def trial_dates(connections: AppConnections, sale_point: QueryName) -> TrialDates:
    """Dates to suggest for a trial: from the sale point's latest order on, for four weeks."""
    ended = connections.state_reader.last_ended(sale_point)
    with connections.snapshot() as snapshot:
        try:
            first = next_order_day(snapshot.catalog, ended, sale_point)
        except ShelfcastError as error:
            raise Refusal.bad_input("sale_point", str(error)) from None
    return TrialDates(first=first, last=first + _USUAL_TRIAL)


def _latest_clusters(connections: Connections, count: int | None) -> Clusters:
    """Cut into `count` clusters, if that is given."""
    with connections.snapshot() as snapshot:
        clustering = snapshot.messages.latest(CLUSTERS, CLUSTERS, Clusters)
    if clustering is None:
        raise Refusal(404, "there are no clusters yet. They come with the first refit.")
    try:
        return recut(clustering, count)
    except ShelfcastError as error:
        raise Refusal.bad_input("count", str(error)) from None
