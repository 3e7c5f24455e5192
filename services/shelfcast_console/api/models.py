"""How well the model fits each family."""

from datetime import date
from functools import partial

from shelfcast.assortment.past_demand import PastDemand
from shelfcast.engine.training.sample import RangePart
from shelfcast.engine.training.training_set import TrainingSet
from shelfcast.forecasting.dlm import MOST_ROWS, Dlm
from shelfcast.forecasting.protocol import Model
from shelfcast.history.archive import Archive
from shelfcast.launch.products import stable_sample
from shelfcast_console.api.regression_fit import StoredFit
from shelfcast_console.reading.snapshot import Snapshot
from shelfcast_console.web.bodies import AnswerBody
from shelfcast_console.web.handler_inputs import AppConnections, QueryName, archive_to_study
from shelfcast_console.web.refusals import Refusal
from shelfcast_console.web.routes import RouteGroup

routes = RouteGroup("models")

_PERIODS_STUDIED = 112
_FEWEST_SALE_POINTS = 4


class Serving(AnswerBody):
    """The latest model, and the first period that it forecasts.

    `weights` are those of its members in this `family`. Their `losses` are over all families. Both
    are for the next period, and `later_weights` and `later_losses` for the periods after it.
    """

    model: str
    version: int
    since: date | None
    families: list[str]
    family: str | None
    weights: dict[str, float]
    losses: dict[str, float]
    later_weights: dict[str, float]
    later_losses: dict[str, float]


class Regression(AnswerBody):
    """One family's regression.

    Unless it is `serving`, it was fitted to a sample, only to explain the family.
    """

    family: str
    serving: bool
    fit: StoredFit


@routes.get("/api/models", refuses=[404])
def serving_model(connections: AppConnections, family: str | None = None) -> Serving:
    """The latest model, and its members' weights in a `family`. Without one, in the first."""
    with connections.snapshot() as snapshot:
        model = _latest_model(snapshot)
        version = snapshot.models.version
        periods = snapshot.models.periods
        since = snapshot.calendar.start(periods[-1]) if periods else None
        fits = model.diagnostics.get("families", {})
        described = {product.family for product in snapshot.catalog.products.values()}
    families = sorted(fits or described or ["general"]) if version else []
    family = family or next(iter(families), None)
    if family and family not in families:
        raise Refusal(404, f"the model knows no family {family!r}")
    weights = fits.get(family, {}).get("weights", {})
    if not isinstance(weights, dict):
        weights = dict(zip(model.diagnostics["members"], weights, strict=True))
    losses = model.diagnostics.get("loss", {})
    later_weights = fits.get(family, {}).get("later_weights", {})
    later_losses = model.diagnostics.get("later_loss", {})
    return Serving(
        model=model.name,
        version=version,
        since=since,
        families=families,
        family=family,
        weights=weights,
        losses=losses,
        later_weights=later_weights,
        later_losses=later_losses,
    )


@routes.get("/api/models/regression", refuses=[404])
def regression(connections: AppConnections, family: QueryName) -> Regression:
    """Boada's regression for a family. Under another model, it is fitted once per version."""
    with connections.snapshot() as snapshot:
        model = _latest_model(snapshot)
        version = snapshot.models.version
    serving = isinstance(model, Dlm)
    if not serving:
        archive = archive_to_study(connections)
        model = connections.study_runner.run_once(
            ("dlm", version), archive, partial(_fit_dlm, archive)
        )
    fit = model.diagnostics.get("families", {}).get(family)
    if fit is None:
        raise Refusal(404, f"family {family!r} has too little history for a regression")
    return Regression(family=family, serving=serving, fit=fit)


def _latest_model(snapshot: Snapshot) -> Model:
    return snapshot.models.at(max(snapshot.models.periods, default=snapshot.next_period))


def _fit_dlm(archive: Archive, past_demand: PastDemand) -> Model:
    """Fits to about as many rows as the regression takes, whatever the size of the network."""
    sale_points = set(archive.index.sizes)
    rows_per_period = MOST_ROWS // _PERIODS_STUDIED
    affordable = rows_per_period * len(sale_points) // max(past_demand.width, 1)
    chosen = stable_sample(sale_points, max(affordable, _FEWEST_SALE_POINTS))
    training_set = TrainingSet(past_demand.catalog, [RangePart(name) for name in chosen])
    last = past_demand.last
    for period, observations in archive.observations(chosen, last - _PERIODS_STUDIED, last + 1):
        training_set.add(period, observations)
    return training_set.refit(Dlm(past_demand.catalog.calendar))
