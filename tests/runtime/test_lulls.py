from types import SimpleNamespace

import pytest

from shelfcast.runtime import lulls
from shelfcast.runtime.log import Source

SOURCE = Source("internal.outlooks", 0)


@pytest.fixture
def clock(monkeypatch):
    clock = SimpleNamespace(now=100.0)

    def read():
        return clock.now

    monkeypatch.setattr(lulls, "time", SimpleNamespace(monotonic=read, thread_time=read))
    return clock


@pytest.mark.parametrize(("cost", "rest"), [(0.01, 0), (0.22, 5), (60, 10)])
def test_costly_work_waits_longer_for_its_next_lull(clock, cost, rest):
    pace = lulls.Lulls()
    assert pace.grant(SOURCE, is_quiet=True)
    clock.now += cost
    pace.finish(SOURCE)
    assert pace.rest(SOURCE) == pytest.approx(rest)
    assert pace.grant(SOURCE, is_quiet=True) == (rest == 0)
    clock.now += rest + 0.001
    assert pace.grant(SOURCE, is_quiet=True)


def test_a_burst_that_never_ends_still_gets_its_totals(clock):
    pace, granted = lulls.Lulls(), []
    for _ in range(12):
        granted.append(pace.grant(SOURCE, is_quiet=False))
        clock.now += 1
    assert granted == [False] * 11 + [True]
