"""The job that tries Shelfcast's orders on a file's last periods, beside the usual rule."""

from collections.abc import Callable, Sequence

from msgspec.structs import replace

from shelfcast.backtest.in_process import InProcessEngine
from shelfcast.backtest.money import CostModel, OrderCosts
from shelfcast.backtest.run import BacktestResults, first_period, run_backtest
from shelfcast.contracts.events import Terms
from shelfcast.errors import ShelfcastError
from shelfcast.history.sales_history import SalesHistory
from shelfcast.settings import Settings
from shelfcast_console.file_jobs.backtest_inputs import BacktestInputs
from shelfcast_console.file_jobs.job import Job, report
from shelfcast_console.file_jobs.messages import (
    BacktestChoices,
    BacktestResult,
    JobProgress,
    OrderOutcome,
)

_SAFETY_FACTORS = (0, 0.5, 1, 1.5, 2, 3)  # at which the usual rule is tried


def run(job: Job) -> BacktestResult:
    loaded = job.load_history()
    _, catalog = job.running_state()
    return beside_the_usual_rule(BacktestInputs.of(loaded, catalog), job.request.backtest)


def beside_the_usual_rule(inputs: BacktestInputs, choices: BacktestChoices) -> BacktestResult:
    """Both order in a closed loop: each sees only the sales that its own deliveries allow."""
    history = inputs.history
    last = history.last_with_facts
    first = _first_tried(inputs, choices)
    master_data = inputs.master_data(choices)

    def on_period(period: int) -> None:
        if period < first:
            share = (period + 1 - history.first) / (first - history.first)
            report(JobProgress(step="Learning from the earlier sales", share=share))
        elif period <= last:
            report(
                JobProgress(
                    step="Forecasting and ordering", share=(period - first) / (last + 1 - first)
                )
            )

    results = _closed_loop(inputs.settings, master_data, history, first, on_period)
    cost_model = CostModel(results)
    has_money = bool(cost_model.has_margin.any())
    ours = cost_model.of_orders("Shelfcast", results.orders)
    rules = _usual_rules(results, cost_model, master_data)
    # The rule has the benefit of hindsight. Without money, it is held to the same missed sales.
    if has_money:
        factor = min(rules, key=lambda factor: rules[factor].total)
    else:
        factor = min(rules, key=lambda factor: abs(rules[factor].missed - ours.missed))
    return BacktestResult(
        first=history.calendar.start(first),
        last=history.calendar.start(last),
        period=history.calendar.kind,
        periods=last + 1 - first,
        series=len(cost_model.has_margin),
        priced_series=int(cost_model.has_margin.sum()),
        shelfcast=_outcome(ours, has_money),
        rule=_outcome(rules[factor], has_money),
        like_periods=inputs.settings.like_periods,
        safety_factor=factor,
    )


def _first_tried(inputs: BacktestInputs, choices: BacktestChoices) -> int:
    offer = inputs.offer()
    if offer is None:
        raise ShelfcastError("the file is too short for a backtest.")
    return first_period(inputs.history, choices.start or offer.start)


def _usual_rules(
    results: BacktestResults, cost_model: CostModel, master_data: Sequence[Terms]
) -> dict[float, OrderCosts]:
    """What the `median` policy leads to at each safety factor, with the same packs and limits."""
    settings = results.catalog.settings
    lookback = 2 * settings.like_periods * results.history.calendar.slots
    recent = results.history.since(results.first - lookback)
    without_policies = [replace(each, policy=None) for each in master_data]
    costs = {}
    for done, factor in enumerate(_SAFETY_FACTORS):
        report(JobProgress(step="Trying the usual rule", share=done / len(_SAFETY_FACTORS)))
        rule = settings.changed(model="median", policy="median", safety_factor=factor)
        orders = _closed_loop(rule, without_policies, recent, results.first).orders
        costs[factor] = cost_model.of_orders("the usual rule", orders)
    return costs


def _closed_loop(
    settings: Settings,
    master_data: Sequence[Terms],
    history: SalesHistory,
    first: int,
    on_period: Callable[[int], None] = lambda period: None,
) -> BacktestResults:
    engine = InProcessEngine(settings)
    engine.announce(master_data)
    return run_backtest(engine, history, first, True, on_period, last=history.last_with_facts)


def _outcome(costs: OrderCosts, has_money: bool) -> OrderOutcome:
    def money(amount: float) -> float | None:
        return float(amount) if has_money else None

    return OrderOutcome(
        unsold=float(costs.wasted_units),
        unsold_share=float(costs.returns),
        missed=float(costs.missed_units),
        missed_share=float(costs.missed),
        lost_margin=money(costs.lost_margin),
        waste=money(costs.waste),
        holding=money(costs.holding),
        cost=money(costs.total),
    )
