import pytest

from shelfcast.contracts.events import Supply
from shelfcast.engine.catalog import InputChange
from shelfcast.runtime.redis.lease import Fenced
from shelfcast.runtime.stages.change_log import ChangeLog


def log_of(count, slowest):
    """A change in each message, pruned as a stage does. `slowest` gives a partition's position."""
    log = ChangeLog()
    for offset in range(count):
        log.add("plans", offset, [InputChange(Supply, [], offset)])
        if log.is_long:
            log.prune([{"plans": offset}, {"plans": slowest(offset)}])
    return log


def test_it_stays_short_while_every_partition_keeps_up():
    log = log_of(20_000, lambda offset: offset - 10)
    assert len(log) < 1100
    assert [change.period for change in log.after({"plans": 19_998})] == [19_998, 19_999]


def test_it_keeps_all_that_the_slowest_partition_has_yet_to_see():
    log = log_of(5000, lambda offset: min(offset, 700))
    assert [change.period for change in log.after({"plans": 700})] == list(range(700, 5000))


def test_a_partition_that_has_gone_back_in_time_makes_the_stage_start_over():
    with pytest.raises(Fenced):
        log_of(5000, lambda offset: offset).after({"plans": 700})
