"""Describes the figures of a family's regression, which the API passes on as they were stored."""

from typing import Annotated, Any

from pydantic import GetJsonSchemaHandler

from shelfcast_console.web.bodies import AnswerBody


class Coefficient(AnswerBody):
    value: float
    standard_error: float | None = None
    t: float | None
    p: float | None


class Correlations(AnswerBody):
    """The matrix has a row and a column for each of the `regressors`."""

    regressors: list[str]
    matrix: list[list[float | None]]


class IndexBase(AnswerBody):
    """The level whose index number is 0. With `plus_one`, 1 was added to every mean."""

    level: str
    mean: float
    plus_one: bool


class Histogram(AnswerBody):
    edges: list[float]
    counts: list[int]


class NormalPlot(AnswerBody):
    """Normal residuals lie on the line `mean` + `deviation` x score."""

    scores: list[float]
    residuals: list[float]
    mean: float
    deviation: float


class Fit(AnswerBody):
    """A regression's figures, and its residuals `before` and `after` the DLM.

    A statistic is null where it is undefined. A fit from an earlier release may lack fields that
    are not required. `indices` are by kind, such as promotion, and then by level.
    """

    rows: int
    coefficients: dict[str, Coefficient]
    r2: float | None
    r2_after: float | None = None
    f: float | None
    f_p: float | None = None
    residual_standard_error: float | None = None
    degrees_of_freedom: int | None = None
    durbin_watson: float | None
    durbin_watson_after: float | None
    correlations: Correlations
    indices: dict[str, dict[str, float | None]]
    index_bases: dict[str, IndexBase] = {}
    residuals_before: list[float]
    residuals_after: list[float]
    fitted_before: list[float] = []
    fitted_after: list[float] = []
    histogram_before: Histogram | None = None
    histogram_after: Histogram | None = None
    normal_plot_before: NormalPlot | None = None
    normal_plot_after: NormalPlot | None = None


class _DescribedAsFit:
    def __get_pydantic_json_schema__(self, _: Any, handler: GetJsonSchemaHandler) -> Any:
        return {"type": "object", "allOf": [handler(Fit.__pydantic_core_schema__)]}


StoredFit = Annotated[dict[str, Any], _DescribedAsFit()]
