"""What planners and partners send: estimates, standards, promotions and resolutions."""

from datetime import date
from typing import Annotated, Literal

from msgspec import Meta

from shelfcast.contracts.events import Event, Name, Quantity, Text

Stage = Literal["preliminary", "review", "final", "operational"]
EstimateType = Literal["up-3", "up-2", "up-1", "down-1", "down-2"]

# Boada names three steps up and two down, and leaves their size open. These sizes are ours.
STEPS: dict[EstimateType, float] = {
    "up-3": 1.5,
    "up-2": 1.25,
    "up-1": 1.1,
    "down-1": 0.9,
    "down-2": 0.75,
}


class Estimate(Event, kw_only=True):
    """A person's forecast, for one sale point or the network. A later one with its id replaces it.

    An override replaces the system's forecast, by a `quantity` or by a step of `type`. A partner's
    joins the combination.
    """

    id: Name
    author: Name
    sku: Name
    period: date
    quantity: Quantity | None = None
    type: EstimateType | None = None
    sale_point: Name | None = None
    kind: Literal["override", "partner"] = "override"
    stage: Stage = "preliminary"
    reason: Text | None = None
    withdrawn: bool = False
    undo: bool = False  # says that this version restores an earlier one

    def __post_init__(self) -> None:
        if (self.quantity is None) == (self.type is None):
            raise ValueError("give either `quantity` or `type`")
        if self.kind == "partner" and self.type:
            raise ValueError("a partner's estimate needs a `quantity`")


def estimate_id(sku: str, period: date, sale_point: str | None, partner: str | None = None) -> str:
    """An id under which estimates of the same thing become versions of one another."""
    return "/".join(filter(None, (sku, str(period), sale_point, partner)))


class Standard(Event, kw_only=True):
    """How far two figures may differ: by this share, or by this many units if that is more.

    Without a `family`, it holds for every family that has no standard of its own.
    """

    share: Annotated[float, Meta(ge=0, le=100)]
    units: Quantity = 0
    family: Name | None = None


class Promotion(Event, kw_only=True):
    """What to expect of a kind of promotion that has no history.

    It is `like` a known one, or sells `index` percent more than it otherwise would.
    """

    name: Name
    like: Name | None = None
    index: Annotated[float, Meta(gt=-100, le=10_000)] | None = None


class Resolution(Event, kw_only=True):
    """Ends the exception with this `id`. A correction of a forecast names the agreed `quantity`."""

    id: Annotated[str, Meta(min_length=1, max_length=2000)]
    author: Name
    outcome: Literal["corrected", "accepted"]
    quantity: Quantity | None = None
    reason: Text | None = None
