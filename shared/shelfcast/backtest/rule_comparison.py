"""Runs the press paper's rules in closed loops, to set their scores beside a backtest's own."""

from collections.abc import Mapping, Sequence

import polars as pl

from shelfcast.backtest.late_returns import engine_for
from shelfcast.backtest.run import BacktestResults, run_backtest
from shelfcast.backtest.scores import OrderScore, score_orders
from shelfcast.contracts.events import Event
from shelfcast.ordering.press_rules import DEFAULT_TARGET_RETURNS
from shelfcast.settings import NO_AIM, Settings

# A policy, the setting that steers it, and the values to try.
_PUBLISHED_RULES = (
    ("median", "safety_factor", (1, 2, 3)),
    ("seasonal", "target_returns", (0.1, 0.25, 0.4)),
)


def published_rule_scores(results: BacktestResults, settings: Settings) -> list[OrderScore]:
    """Scores both rules, each at three settings, without the run's lists."""
    scores = []
    for policy, setting, values in _PUBLISHED_RULES:
        for value in values:
            orders = _rule_orders(results, settings, {"policy": policy, setting: value})
            label = f"{setting.replace('_', ' ')} {value}"
            scores.append(score_orders(results, policy, label, orders))
    return scores


def rule_scores_on_same_terms(
    results: BacktestResults, settings: Settings, lists: Sequence[Event], returns_after: int
) -> list[OrderScore]:
    """Scores the simple average and both rules, with the run's lists, supply, delay and target."""
    target = settings.target_returns or DEFAULT_TARGET_RETURNS
    labels = {
        "average": f"target returns {target:g}",
        "median": f"safety factor {settings.safety_factor:g}",
        "seasonal": f"target returns {target:g}",
    }
    scores = []
    for policy, label in labels.items():
        rule = {"policy": policy, "target_returns": target}
        orders = _rule_orders(results, settings, rule, lists, returns_after)
        scores.append(score_orders(results, policy, label, orders))
    return scores


def _rule_orders(
    results: BacktestResults,
    settings: Settings,
    rule: Mapping[str, object],
    lists: Sequence[Event] = (),
    returns_after: int = 0,
) -> pl.DataFrame:
    """The orders of a closed loop over the same periods, with the settings in `rule`."""
    changes = NO_AIM | {"model": "median", "horizon": 1, **rule}
    engine = engine_for(settings.changed(**changes), returns_after)
    engine.announce(lists)
    slots = results.history.calendar.slots
    recent = results.history.since(results.first - 2 * settings.like_periods * slots)
    return run_backtest(engine, recent, results.first, closed_loop=True, as_of=results.as_of).orders
