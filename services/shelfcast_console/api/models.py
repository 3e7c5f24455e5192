"""How well the model fits each family, and the rules that a master has set."""

from datetime import date
from typing import Any

from msgspec import Struct

from shelfcast.assortment.past_demand import PastDemand
from shelfcast.contracts.planning import Promotion, Standard
from shelfcast.engine.catalog.planner_inputs import DEFAULT_STANDARD
from shelfcast.engine.training.training_set import TrainingSet
from shelfcast.forecasting.dlm import MOST_ROWS, Dlm
from shelfcast.forecasting.protocol import Model
from shelfcast.history.archive import Archive
from shelfcast.launch.products import stable_sample
from shelfcast_console.reading.snapshot import Snapshot
from shelfcast_console.web.refusals import Refusal
from shelfcast_console.web.routes import Data, Name, Routes, history_of

routes = Routes("models")

_PERIODS_STUDIED, _FEWEST_SALE_POINTS = 112, 4


class Serving(Struct):
    """`weights` are the members' in this `family`. Their `losses` are over all families."""

    model: str
    version: int
    since: date | None
    families: list[str]
    family: str | None
    weights: dict[str, float]
    losses: dict[str, float]


class Regression(Struct):
    """`fit` has coefficients, r2, f, durbin_watson, correlations, residuals and indices.

    Unless it is `serving`, it was fitted to a sample, only to explain the family.
    """

    family: str
    serving: bool
    fit: dict[str, Any]


class Rules(Struct):
    standards: list[Standard]
    default_standard: Standard
    promotions: list[Promotion]


@routes.get("/api/models")
def serving_model(sources: Data, family: str | None = None) -> Serving:
    """The latest model, and its members' weights in one family. Otherwise, in the first."""
    with sources.now() as now:
        model, periods, version = _latest(now), now.models.periods, now.models.version
        since = now.calendar.start(periods[-1]) if periods else None
        fits = model.diagnostics.get("families", {})
        described = {product.family for product in now.catalog.products.values()}
    families = sorted(fits or described or ["general"]) if version else []
    family = family or next(iter(families), None)
    if family and family not in families:
        raise Refusal(404, f"the model knows no family {family!r}")
    weights = fits.get(family, {}).get("weights", {})
    if not isinstance(weights, dict):
        weights = dict(zip(model.diagnostics["members"], weights, strict=True))
    losses = model.diagnostics.get("loss", {})
    return Serving(model.name, version, since, families, family, weights, losses)


@routes.get("/api/models/regression")
def regression(sources: Data, family: Name) -> Regression:
    """Boada's regression for a family. Under another model, it is fitted once per version."""
    with sources.now() as now:
        model, version = _latest(now), now.models.version
    if not (serving := isinstance(model, Dlm)):
        archive = history_of(sources)
        model = sources.studio.once(("dlm", version), archive, lambda s: _fitted(archive, s))
    if (fit := model.diagnostics.get("families", {}).get(family)) is None:
        raise Refusal(404, f"family {family!r} has too little history for a regression")
    return Regression(family, serving, fit)


@routes.get("/api/rules")
def rules(sources: Data) -> Rules:
    """The standards for exceptions, and what is expected of promotions without a history."""
    with sources.now() as now:
        planner_inputs = now.catalog.planner_inputs
        return Rules(
            [*planner_inputs.standards.values()],
            DEFAULT_STANDARD,
            [*planner_inputs.promotions.values()],
        )


def _latest(now: Snapshot) -> Model:
    return now.models.at(max(now.models.periods, default=now.coming))


def _fitted(archive: Archive, sales: PastDemand) -> Model:
    """On about as many rows as the regression takes, whatever the size of the network."""
    sizes = archive.index.sizes
    affordable = MOST_ROWS // _PERIODS_STUDIED * len(sizes) // max(sales.width, 1)
    chosen = frozenset(stable_sample(set(sizes), max(affordable, _FEWEST_SALE_POINTS)))
    syllabus = TrainingSet(sales.catalog, chosen)
    for period, seen in archive.observations(chosen, sales.last - _PERIODS_STUDIED, sales.last + 1):
        syllabus.add(period, seen)
    return syllabus.refit(Dlm(sales.catalog.calendar))
