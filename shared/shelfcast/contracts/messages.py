"""What Shelfcast publishes: one type per output topic."""

from datetime import date, datetime
from typing import Any, Literal

from msgspec import Struct

from shelfcast.contracts.events import Status


class Line(Struct, gc=False):
    sku: str


class Revised(Struct, kw_only=True):
    """A message of which the highest `revision` is the truth, complete in itself.

    A long one is cut into `parts` messages that differ in `part` (from 1) and `lines`.
    """

    period: date
    revision: int = 0
    part: int = 1
    parts: int = 1
    lines: list[Any]


class ObservationLine(Line):
    """None is unknown, which is not zero."""

    sold: float | None
    unmet: float
    delivered: float | None
    returned: float | None
    stock: float | None
    sold_out: bool


class Observation(Revised, kw_only=True):
    sale_point: str
    status: Status
    history: bool = False
    lines: list[ObservationLine]


class ForecastLine(Line):
    mean: float
    q10: float
    q30: float
    q50: float
    q70: float
    q90: float


class Forecast(Revised, kw_only=True):
    """For one sale point, or with sale point `*` for the network or one of its depots."""

    sale_point: str
    depot: str | None = None
    model: str
    lines: list[ForecastLine]


class OrderLine(Line):
    """`forecast + safety - stock` is what the policy asked for. `rule` set the `quantity`."""

    quantity: int
    forecast: float
    safety: float
    stock: float
    rule: str


class Order(Revised, kw_only=True):
    sale_point: str
    depot: str
    final: bool
    lines: list[OrderLine]


class ManifestLine(Line):
    region: str | None
    city: str | None
    quantity: int


class Manifest(Revised, kw_only=True):
    depot: str
    final: bool
    lines: list[ManifestLine]


class LostSalesLine(Line):
    lost: float


class LostSales(Revised, kw_only=True):
    """Demand that was not served: `unmet`, plus an estimate of what sell-outs hid."""

    sale_point: str
    lines: list[LostSalesLine]


class Notice(Struct, kw_only=True):
    """An exception: something that a planner should look at. One matter keeps its `id`.

    `units` are those at stake, and `cost` is their price, or the units where there is none.
    """

    id: str
    kind: str
    period: date
    cause: str
    depot: str | None = None
    sale_point: str | None = None
    sku: str | None = None
    system: float | None = None  # the system's figure, and the one that it is held against
    stated: float | None = None
    units: float = 0
    cost: float = 0
    status: Literal["open", "corrected", "accepted"] = "open"
    agreed: float | None = None
    author: str | None = None
    reason: str | None = None


class Consensus(Revised, kw_only=True):
    """A period's exceptions to the agreed standards. It is `complete` when none is open."""

    complete: bool
    lines: list[Notice]


class ModelRelease(Struct, kw_only=True):
    """A model that serves from `period` on. Its `parts` hold `parameters` in pieces.

    `kept` says that the refit found nothing better than the model before.
    """

    format: int
    model: str
    version: int
    period: date
    published: datetime
    digest: str
    kept: bool
    diagnostics: dict[str, Any]
    parameters: bytes
    part: int = 1
    parts: int = 1


class DeadLetter(Struct, kw_only=True):
    """`payload` is the refused value as text. `payload_base64` has it where it is not UTF-8."""

    topic: str
    partition: int
    offset: int
    error: str
    payload: str
    payload_base64: bytes | None = None
    truncated: bool = False
