"""Answers questions about one sale point's future, and changes nothing."""

from shelfcast.engine import sums
from shelfcast.engine.forecaster import Forecaster, Memory
from shelfcast.engine.outlook import PUBLISHED_LEVELS, Survey

Answers = dict[str, dict[str, float]]  # by period, then by name

_COLUMNS = ["mean", *(f"q{level * 100:.0f}" for level in PUBLISHED_LEVELS)]


class Inquiry:
    def __init__(self, forecaster: Forecaster, memory: Memory, ended: int, periods: int) -> None:
        memory = forecaster.adopted(memory)
        _, view = forecaster.look_ahead([memory], ended, periods)
        self._survey = survey = Survey(view, ended, forecaster.shelving)
        self._column = {sku: i for i, sku in enumerate(survey.skus) if survey.on_sale[i]}
        self._days = [str(forecaster.catalog.calendar.start(plan.period)) for plan in view.plans]
        model = forecaster.models.at(ended + 1)
        self._reasons = [model.explain(*forecaster.inputs(memory, p.period)) for p in view.plans]
        self._figures = dict(
            zip(self._days, map(survey.published, survey.means, survey.quantiles), strict=True)
        )
        if periods > 1:
            total = sums.total_over(survey.means, survey.quantiles)
            self._figures["total"] = survey.published(survey.means.sum(axis=0), total)

    @property
    def skus(self) -> list[str]:
        return list(self._column)

    def forecasts(self, sku: str) -> Answers:
        """Each period's forecast, and with several, that of their total."""
        return {
            when: dict(zip(_COLUMNS, figures[:, self._column[sku]].tolist(), strict=True))
            for when, figures in self._figures.items()
        }

    def reasons(self, sku: str) -> Answers:
        """The factors whose product is each period's mean, and the members' weights."""
        answers, column = {}, self._column[sku]
        for step, (day, why) in enumerate(zip(self._days, self._reasons, strict=True)):
            rows = {
                "base level": why.level,
                "x season": why.season,
                "x price": why.price,
                "x promotion": why.promotion,
                "x other drivers": why.drivers,
                "x chance of opening": self._survey.open[step],
                "= mean": self._survey.means[step],
            } | {f"weight of {member}": weight for member, weight in why.weights.items()}
            answers[day] = {name: float(row[column]) for name, row in rows.items()}
        return answers
