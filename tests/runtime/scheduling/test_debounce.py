from datetime import UTC, datetime
from types import SimpleNamespace

import pytest

from shelfcast.runtime.kafka.records import PartitionId
from shelfcast.runtime.scheduling import close_burst, debounce
from shelfcast.runtime.stages.stage import Stage, Step

SOURCE = PartitionId("internal.outlooks", 0)


@pytest.fixture
def clock(monkeypatch):
    clock = SimpleNamespace(now=100.0)

    def read():
        return clock.now

    monkeypatch.setattr(debounce, "time", SimpleNamespace(monotonic=read, thread_time=read))
    monkeypatch.setattr(close_burst, "time", SimpleNamespace(monotonic=read))
    return clock


@pytest.mark.parametrize(("cost", "rest"), [(0.01, 0), (0.22, 5), (60, 10)])
def test_costly_work_waits_longer_for_its_next_lull(clock, cost, rest):
    pace = debounce.Debounce(close_burst.CloseBurst(lambda: 0))
    assert pace.grant(SOURCE, is_quiet=True)
    clock.now += cost
    pace.finish(SOURCE)
    assert pace.rest(SOURCE) == pytest.approx(rest)
    assert pace.grant(SOURCE, is_quiet=True) == (rest == 0)
    clock.now += rest + 0.001
    assert pace.grant(SOURCE, is_quiet=True)


def test_a_burst_that_never_ends_still_gets_its_totals(clock):
    pace, granted = debounce.Debounce(close_burst.CloseBurst(lambda: 0)), []
    for _ in range(12):
        granted.append(pace.grant(SOURCE, is_quiet=False))
        clock.now += 1
    assert granted == [False] * 11 + [True]


def test_there_is_no_lull_while_many_closes_await_their_forecasts(clock):
    waiting = SimpleNamespace(closes=5000)
    pace = debounce.Debounce(close_burst.CloseBurst(lambda: waiting.closes))
    for _ in range(30):
        assert not pace.grant(SOURCE, is_quiet=True)
        clock.now += 1
    waiting.closes = 3
    assert pace.grant(SOURCE, is_quiet=True)


def test_a_forecaster_that_is_down_holds_up_other_work_for_a_minute_only(clock):
    stuck, seen = close_burst.CloseBurst(lambda: 5000), []
    for _ in range(12):
        seen.append(stuck.is_on())
        clock.now += 10
    assert seen == [True] * 6 + [False] * 6


@pytest.mark.parametrize("replayed_at", [None, datetime(2026, 3, 2, tzinfo=UTC)])
def test_a_replay_does_not_wait_for_a_rush_to_pass(replayed_at):
    stage = SimpleNamespace(debounce=debounce.Debounce(close_burst.CloseBurst(lambda: 5000)))
    step = Step(SOURCE, [], None, None, {}, replayed_at=replayed_at)
    assert Stage.is_debounce_over(stage, step) == (replayed_at is not None)
    assert step.busy == (replayed_at is None)
