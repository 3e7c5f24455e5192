import socket
from contextlib import ExitStack

import pytest

from shelfcast.stack.ports import LOOPBACK, Ports


@pytest.fixture
def stacks():
    with ExitStack() as teardown:
        pair = Ports(), Ports()
        for ports in pair:
            teardown.callback(ports.release)
        yield pair


def test_a_claimed_port_is_kept_from_other_stacks_before_anything_listens(stacks):
    first, second = stacks
    port = first.claim()
    assert second.claim(usual=port) != port
    first.release()
    assert second.claim(usual=port) == port


def test_a_port_that_another_program_listens_on_is_passed_over(stacks):
    with socket.create_server((LOOPBACK, 0)) as other:
        busy = other.getsockname()[1]
        assert stacks[0].claim(usual=busy) != busy


def test_connections_that_linger_from_the_last_run_do_not_cost_the_port(stacks):
    first, second = stacks
    port = first.claim()
    with socket.create_server((LOOPBACK, port)) as server:
        client = socket.create_connection((LOOPBACK, port))
        server.accept()[0].close()
        client.close()
    first.release()
    assert second.claim(usual=port) == port


def test_a_stack_that_nobody_is_to_find_leaves_the_usual_port_free(stacks):
    usual = stacks[0].claim()
    hidden = Ports(usual=False)
    stacks[0].release()
    assert hidden.claim(usual) != usual
    hidden.release()
