from types import SimpleNamespace

import pytest

from shelfcast.contracts import topics
from shelfcast.runtime.kafka.records import PartitionId
from shelfcast.runtime.scheduling.close_burst import CloseBurst
from shelfcast.runtime.scheduling.debounce import Debounce

PARTITION = PartitionId(topics.DELIVERY_DEMAND, 0)


@pytest.mark.parametrize(("cost", "cooldown"), [(0.01, 0), (0.22, 5), (60, 10)])
def test_costly_work_has_a_longer_cooldown(clock, cost, cooldown):
    debounce = Debounce(CloseBurst(lambda: 0))
    assert debounce.grant(PARTITION, is_quiet=True)
    clock.now += cost
    debounce.finish(PARTITION)
    assert debounce.cooldown(PARTITION) == pytest.approx(cooldown)
    assert debounce.grant(PARTITION, is_quiet=True) == (cooldown == 0)
    clock.now += cooldown + 0.001
    assert debounce.grant(PARTITION, is_quiet=True)


def test_work_in_short_steps_does_not_take_all_the_time(clock):
    debounce = Debounce(CloseBurst(lambda: 0))
    assert debounce.grant(PARTITION, is_quiet=True)
    clock.now += 0.01
    debounce.finish(PARTITION, has_more=True)
    assert debounce.cooldown(PARTITION) == pytest.approx(0.25)


def test_a_burst_that_never_ends_still_gets_its_totals(clock):
    debounce = Debounce(CloseBurst(lambda: 0))
    granted = []
    for _ in range(12):
        granted.append(debounce.grant(PARTITION, is_quiet=False))
        clock.now += 1
    assert granted == [False] * 11 + [True]


def test_nothing_is_granted_while_many_closes_await_their_forecasts(clock):
    waiting = SimpleNamespace(closes=5000)
    debounce = Debounce(CloseBurst(lambda: waiting.closes))
    for _ in range(30):
        assert not debounce.grant(PARTITION, is_quiet=True)
        clock.now += 1
    waiting.closes = 3
    assert debounce.grant(PARTITION, is_quiet=True)
