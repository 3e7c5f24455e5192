import os
from contextlib import closing

import pytest

from shelfcast.backtest.forecasters.child_process import ChildProcess
from shelfcast.errors import ShelfcastError


@pytest.fixture
def child():
    with closing(ChildProcess()) as started:
        yield started


def test_calls_run_in_order_and_what_they_print_is_no_answer(child):
    child.create(list, "a")
    child.tell(list.append, "b")
    child.tell(print)
    child.ask(list.copy)
    assert child.answer() == ["a", "b"]


def test_an_error_is_raised_by_a_later_call(child):
    def keep_calling():
        for _ in range(1000):
            child.tell(list.append, bytes(100_000))

    child.create(list)
    child.tell(list.pop)
    with pytest.raises(IndexError, match="pop from empty list"):
        keep_calling()


def test_a_child_that_dies_is_reported(child):
    child.create(os._exit, 9)
    with pytest.raises(ShelfcastError, match="a worker process ended with code 9"):
        child.answer()
