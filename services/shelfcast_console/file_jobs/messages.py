"""What the console asks of a job, and what the job answers. None of it is stored."""

from dataclasses import dataclass
from datetime import date
from typing import Annotated, Literal

from pydantic import Field

from shelfcast.contracts.events import MAX_AMOUNT
from shelfcast.contracts.periods import PeriodKind
from shelfcast_console.web.bodies import AnswerBody, RequestBody
from shelfcast_console.web.contract_types import IsoDate

JobKind = Literal["reading", "import", "backtest"]
_Label = Annotated[str, Field(max_length=500)]


class ReadingChoices(RequestBody, extra="forbid"):
    """What a user says about how a file is written. The rest is worked out from the file.

    `columns` has a header for each field, or an empty text to leave that field out.
    """

    columns: Annotated[dict[_Label, _Label], Field(max_length=100)] = {}
    day_first: bool | None = None
    decimal: Literal[".", ","] | None = None
    encoding: _Label | None = None
    sheet: _Label | None = None
    first_date: IsoDate | None = None
    as_written: bool = False


class BacktestChoices(RequestBody, extra="forbid"):
    """When a backtest starts, and what it assumes of products whose price or cost is unknown.

    `margin` is the share of the price that is left after the cost.
    """

    start: IsoDate | None = None
    price: Annotated[float, Field(gt=0, le=MAX_AMOUNT)] | None = None
    margin: Annotated[float, Field(gt=0, lt=1)] | None = None


@dataclass(frozen=True)
class JobRequest:
    """The one line that a job gets on its standard input."""

    kind: JobKind
    descriptor: int  # of the open file, which the job inherits
    name: str  # by which the user knows the file
    most_unpacked: int  # bytes
    choices: ReadingChoices
    backtest: BacktestChoices


class FirstRows(AnswerBody):
    """The top of a file's table as it is written, and the header that each field was found at."""

    headers: list[str]
    rows: list[list[str | None]]
    found: dict[str, str]


class OddFindings(AnswerBody):
    """One kind of thing that looks odd, how often it does, and the cases that matter most."""

    kind: str
    count: int
    texts: list[str]


class BacktestOffer(AnswerBody):
    """The dates on which a backtest may start, and the SKUs that lack a figure for its money."""

    start: date
    earliest: date
    latest: date
    without_price: int
    without_cost: int


class FileContents(AnswerBody):
    """What a readable file holds.

    `warnings` say how its import would surprise a planner, and `obstacle` why there can be none.
    A file that is too short has no `backtest`.
    """

    rows: int
    first: date
    last: date
    sale_points: int
    skus: int
    units: float
    notes: list[str]
    findings: list[OddFindings]
    warnings: list[str]
    obstacle: str | None
    backtest: BacktestOffer | None


class FileReading(AnswerBody):
    """Either a file's `contents`, or the `problem` with it and the choices that may `mend` that."""

    type: Literal["FileReading"] = "FileReading"
    sheets: list[str] = []
    first_rows: FirstRows | None = None
    contents: FileContents | None = None
    problem: str | None = None
    mend: list[str] = []


class ImportResult(AnswerBody):
    """What became of the rows, each being one SKU at one sale point in one period."""

    type: Literal["ImportResult"] = "ImportResult"
    new: int
    changed: int
    unchanged: int
    summary: list[str]


class OrderOutcome(AnswerBody):
    """What one way of ordering led to. Money is null if no product has a price and a cost."""

    unsold: float
    unsold_share: float  # of the units delivered
    missed: float
    missed_share: float  # of demand
    lost_margin: float | None
    waste: float | None
    holding: float | None
    cost: float | None


class BacktestResult(AnswerBody):
    """Shelfcast's orders beside those of the usual rule, over the `periods` that were tried.

    The rule orders the median of so many `like_periods`, and `safety_factor` times their spread.
    Money covers the `priced_series` alone.
    """

    type: Literal["BacktestResult"] = "BacktestResult"
    first: date
    last: date
    period: PeriodKind
    periods: int
    series: int
    priced_series: int
    shelfcast: OrderOutcome
    rule: OrderOutcome
    like_periods: int
    safety_factor: float


class JobProgress(AnswerBody):
    """What a job is doing, and what share of that is done, if it can tell."""

    type: Literal["JobProgress"] = "JobProgress"
    step: str
    share: float | None = None


class JobFailure(AnswerBody):
    type: Literal["JobFailure"] = "JobFailure"
    cause: str


JobResult = FileReading | ImportResult | BacktestResult
# A line each, on the job's standard output.
JobMessage = Annotated[JobProgress | JobFailure | JobResult, Field(discriminator="type")]
