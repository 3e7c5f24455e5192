"""Runs the press paper's rules under the very conditions of a closed-loop backtest."""

from collections.abc import Sequence

from shelfcast.backtest.late_returns import engine_for
from shelfcast.backtest.run import BacktestResults, run_backtest
from shelfcast.backtest.scores import OrderScore, score_orders
from shelfcast.contracts.events import Event
from shelfcast.ordering.press_rules import DEFAULT_TARGET_RETURNS
from shelfcast.settings import Settings


def rule_scores_on_same_terms(
    results: BacktestResults, settings: Settings, lists: Sequence[Event], returns_after: int
) -> list[OrderScore]:
    """Scores the simple average and both rules, with the run's lists, supply, delay and target."""
    target = settings.target_returns or DEFAULT_TARGET_RETURNS
    aim = {"target_returns": target, "service_level": None, "margin": None, "return_cost": None}
    labels = {
        "average": f"target returns {target:g}",
        "median": f"safety factor {settings.safety_factor:g}",
        "seasonal": f"target returns {target:g}",
    }
    slots = results.history.calendar.slots
    recent = results.history.since(results.first - 2 * settings.like_periods * slots)
    scores = []
    for policy, label in labels.items():
        rule = settings.changed(model="median", horizon=1, policy=policy, **aim)
        engine = engine_for(rule, returns_after)
        engine.announce(lists)
        tried = run_backtest(engine, recent, results.first, closed_loop=True, as_of=results.as_of)
        scores.append(score_orders(results, policy, label, tried.orders))
    return scores
