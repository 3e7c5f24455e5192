"""What the refitter publishes about new products and new sale points."""

from typing import Annotated, Literal

from msgspec import Meta, Struct, field

from shelfcast.contracts.descriptions import SALE_POINT, doc
from shelfcast.contracts.messages import Line, Revised

_Factor = Annotated[float, Meta(ge=0, le=1e6)]


class LaunchLine(Line, omit_defaults=True):
    """What to expect of a series, until it has a history of its own."""

    sale_point: Annotated[str, SALE_POINT]
    mean: Annotated[float, doc("The expected demand per traded period, with no offer.")]
    weekdays: Annotated[
        Annotated[list[float], Meta(min_length=7, max_length=7)] | None,
        doc("For days, the factor on it for each weekday, from Monday on."),
    ] = None


class OfferLifts(Struct, kw_only=True):
    """What offers multiply a new product's demand by, going by its analogues."""

    promotion: Annotated[_Factor, doc("The factor under a promotion.")] = 1.0
    exposure: Annotated[_Factor, doc("The factor under an exposure.")] = 1.0
    elasticity: Annotated[
        Annotated[float, Meta(ge=-10, le=10)], doc("The power of the price over the full price.")
    ] = 0.0
    usual_discount: Annotated[
        _Factor, doc("The factor for the price of an offer that states no other than the full one.")
    ] = 1.0


class Scenario(Struct, kw_only=True):
    """A level that the launch's demand may turn out to have."""

    name: Annotated[Literal["pessimistic", "neutral", "optimistic"], doc("Which scenario it is.")]
    factor: Annotated[float, doc("The factor on each line's mean.")]
    probability: Annotated[float, doc("Its chance.")]


class Source(Struct, kw_only=True):
    """An analogue or a similar sale point, from which a launch borrows."""

    name: Annotated[str, doc("The SKU or sale point.")]
    mean: Annotated[float, doc("The demand per period that it stands for.")]
    factor: Annotated[float, doc("The similarity factor.")] = 1.0
    hidden: Annotated[int | None, doc("Its neural network's size, if one was good enough.")] = None
    r2: Annotated[float | None, doc("That network's R².")] = None


class Launch(Revised, kw_only=True):
    """The first forecast of a new SKU or sale point. The latest message about it holds."""

    sku: Annotated[str | None, doc("The new SKU, if it is one.")] = None
    sale_point: Annotated[str | None, doc("The new sale point, if it is one.")] = None
    kind: Annotated[str | None, doc("How new it is.")] = None
    spread: Annotated[
        float,
        doc("The standard deviation of the logarithm of the true level around a line's mean."),
    ] = 0.5
    curve: Annotated[
        list[_Factor],
        doc("For a product, the season's factor on its lines in each period from `period` on."),
    ] = field(default_factory=list)
    lifts: Annotated[OfferLifts, doc("They apply if there is a `curve`.")] = field(
        default_factory=OfferLifts
    )
    opening: Annotated[
        list[float],
        doc(
            "For a product, the factor on the sum of its lines for season, weekday and planned "
            "offers together, in each of its first seven days or four longer periods."
        ),
    ] = field(default_factory=list)
    scenarios: Annotated[list[Scenario], doc("Three levels.")] = field(default_factory=list)
    sources: Annotated[list[Source], doc("What it borrows from.")] = field(default_factory=list)
    notes: Annotated[list[str], doc("What was used or left out.")] = field(default_factory=list)
    lines: Annotated[list[LaunchLine], doc("One per series. With none, the launch is taken back.")]
