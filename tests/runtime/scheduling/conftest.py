from types import SimpleNamespace

import pytest

from shelfcast.runtime.scheduling import close_burst, debounce


@pytest.fixture
def clock(monkeypatch):
    """Stands in for both elapsed time and processor time. A test moves `now` on by hand."""
    clock = SimpleNamespace(now=100.0)

    def read():
        return clock.now

    monkeypatch.setattr(debounce, "time", SimpleNamespace(monotonic=read, thread_time=read))
    monkeypatch.setattr(close_burst, "time", SimpleNamespace(monotonic=read))
    return clock
