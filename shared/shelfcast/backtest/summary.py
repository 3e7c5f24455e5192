"""Puts a backtest's scores in tables of text, for the terminal and the report alike."""

from collections.abc import Sequence
from dataclasses import dataclass

import polars as pl

from shelfcast.backtest import horizon_scores, scores
from shelfcast.backtest.in_process import InProcessEngine
from shelfcast.backtest.money import CostModel
from shelfcast.backtest.rule_comparison import published_rule_scores, rule_scores_on_same_terms
from shelfcast.backtest.run import BacktestResults, run_backtest
from shelfcast.contracts.events import Event, Supply
from shelfcast.ordering import DEFAULT_POLICY
from shelfcast.settings import Settings


@dataclass(frozen=True)
class SummaryTable:
    """A table whose cells are already formatted, with a note to print below it."""

    title: str
    header: list[str]
    rows: list[list[str]]
    note: str


@dataclass(frozen=True)
class BacktestSummary:
    """All that is said about a backtest, so that the terminal and the report say the same."""

    scope: str  # how many series, and which periods
    tables: list[SummaryTable]
    trade_off: list[scores.OrderScore]  # to plot, in a closed loop; this run's comes first


def summarise(
    results: BacktestResults,
    settings: Settings,
    closed_loop: bool,
    compare: bool,
    lists: Sequence[Event] = (),
    returns_after: int = 0,
) -> BacktestSummary:
    """Scores the results, which were made with these `lists`. `compare` allows further backtests.

    Those try the published rules in a closed loop, or give goods that keep the closed loop without
    which their orders cannot be scored. Late returns and a stated supply hold for the rules too.
    """
    forecasts = _forecast_table(scores.forecast_scores(results, settings.model), closed_loop)
    tables = [forecasts, *([_distance_table(results, settings)] if results.horizon > 1 else [])]
    policy = settings.policy or DEFAULT_POLICY
    cost_model = CostModel(results)
    orders = results.orders
    trade_off = []
    if results.catalog.skus_that_keep.isdisjoint(results.history.rows["sku"].unique()):
        order_scores = [scores.score_orders(results, policy, "this run", orders)]
        is_constrained = returns_after or any(isinstance(event, Supply) for event in lists)
        if closed_loop and compare and is_constrained:
            order_scores += rule_scores_on_same_terms(results, settings, lists, returns_after)
        elif closed_loop and compare:
            order_scores += published_rule_scores(results, settings)
        if closed_loop:
            trade_off = order_scores + scores.quantile_order_scores(results)
        tables.append(_order_table(order_scores, closed_loop))
    elif closed_loop or compare:
        orders = orders if closed_loop else _closed_loop_orders(results, settings, lists)
        ours = cost_model.of_orders("this run", orders)
        score = scores.OrderScore(policy, ours.name, ours.returns, ours.missed)
        tables.append(_order_table([score], closed_loop=True))
    else:
        return BacktestSummary(_scope(results, settings), tables, trade_off)
    if cost_model.has_margin.any():
        tables.append(_cost_table(cost_model, orders))
    return BacktestSummary(_scope(results, settings), tables, trade_off)


def _closed_loop_orders(
    results: BacktestResults, settings: Settings, lists: Sequence[Event]
) -> pl.DataFrame:
    engine = InProcessEngine(settings.changed(horizon=1))
    engine.announce(lists)
    return run_backtest(
        engine, results.history, results.first, closed_loop=True, as_of=results.as_of
    ).orders


def _cost_table(cost_model: CostModel, orders: pl.DataFrame) -> SummaryTable:
    own = cost_model.of_own_deliveries()
    compared = [cost_model.of_orders("this run", orders), cost_model.of_moving_average(), own]
    rows = [
        [c.name, *(f"{money:,.0f}" for money in (c.lost_margin, c.holding, c.waste, c.total))]
        for c in filter(None, compared)
    ]
    note = "The second row orders up to a moving average of all demand, tuned in hindsight."
    if own:
        note += " The file does not show the sales that its own deliveries lost, unless as `unmet`."
    if without := int((~cost_model.has_margin).sum()):
        note += f" Left out for want of a margin: {without:,} series."
    return SummaryTable("Costs", ["orders", "lost margin", "holding", "waste", "total"], rows, note)


def _scope(results: BacktestResults, settings: Settings) -> str:
    history = results.history
    start = history.calendar.start
    return (
        f"{history.series.height:,} series at "
        f"{_count(history.series['sale_point'].n_unique(), 'sale point')}. "
        f"Learned from {_count(results.first - history.first, settings.period)}, then tried on "
        f"{history.last - results.first + 1:,}, "
        f"from {start(results.first)} to {start(history.last)}."
    )


def _forecast_table(methods: list[scores.ForecastScore], closed_loop: bool) -> SummaryTable:
    note = "Loss is twice the mean quantile loss over demand. Coverage is of q10 to q90."
    if closed_loop:
        note += " The simple methods saw all demand."
    return _score_table("Forecasts, one period ahead", "method", methods, note)


def _distance_table(results: BacktestResults, settings: Settings) -> SummaryTable:
    rows = horizon_scores.distance_scores(results)
    if total := horizon_scores.total_score(results):
        rows.append(total)
        note = "A total is scored where demand is known in each of its periods."
    else:
        note = "No total could be scored: that needs known demand in each of its periods."
    return _score_table("Forecasts, by distance", f"{settings.period}s ahead", rows, note)


def _score_table(
    title: str, first_header: str, scored: list[scores.ForecastScore], note: str
) -> SummaryTable:
    header = [first_header, "loss", "WAPE", "MAPE", "bias", "coverage"]
    rows = [
        [s.method, f"{s.loss:.4f}", *map(_share, (s.wape, s.mape, s.bias, s.coverage))]
        for s in scored
    ]
    return SummaryTable(title, header, rows, note)


def _order_table(policies: list[scores.OrderScore], closed_loop: bool) -> SummaryTable:
    return SummaryTable(
        "Orders, in a closed loop" if closed_loop else "Orders, had they been delivered",
        ["policy", "setting", "returns", "missed"],
        [[p.policy, p.setting, _share(p.returns), _share(p.missed)] for p in policies],
        "Returns are a share of deliveries. Missed sales are a share of demand.",
    )


def _count(number: int, thing: str) -> str:
    return f"1 {thing}" if number == 1 else f"{number:,} {thing}s"


def _share(value: float | None) -> str:
    return "-" if value is None else f"{value:.1%}"
