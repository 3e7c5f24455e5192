"""What the refitter publishes about new products and new sale points."""

from typing import Literal

from msgspec import Struct, field

from shelfcast.contracts.messages import Line, Revised


class LaunchLine(Line):
    """The demand per traded period to expect, until the series has a history of its own."""

    sale_point: str
    mean: float


class Scenario(Struct, kw_only=True):
    name: Literal["pessimistic", "neutral", "optimistic"]
    factor: float  # on each line's mean
    probability: float


class Source(Struct, kw_only=True):
    """An analogue or a like sale point, with the demand per period that it stands for."""

    name: str
    mean: float
    factor: float = 1.0  # of similarity
    hidden: int | None = None  # the size of its network, if one passed
    r2: float | None = None


class Launch(Revised, kw_only=True):
    """For one `sku` or one `sale_point`, as studied for `period`. The latest one holds.

    With no lines, it takes back an earlier one. `spread` is the standard deviation of the
    logarithm of the true level around a line's mean. A product's lines suppose no offer, and
    `opening` has the factor on them in each of its first periods, under the offers then planned.
    """

    sku: str | None = None
    sale_point: str | None = None
    kind: str | None = None
    spread: float = 0.5
    opening: list[float] = field(default_factory=list)
    scenarios: list[Scenario] = field(default_factory=list)
    sources: list[Source] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    lines: list[LaunchLine]
