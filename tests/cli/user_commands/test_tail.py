import json

import pytest
from typer.testing import CliRunner

from kit import sale
from shelfcast.cli import app
from shelfcast.client import Client
from shelfcast.errors import ShelfcastError

SALE = json.dumps(sale("shop", 0, "bread", 1)).encode()


@pytest.fixture
def tail(monkeypatch, tmp_path):
    """Runs `tail` on a topic whose reading ends with an error after one sale."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(Client, "send_json", lambda *_: pytest.fail("a part was sent"))

    def run(error, *flags):
        def read(*_, **__):
            yield SALE
            raise error

        monkeypatch.setattr(Client, "read", read)
        return CliRunner().invoke(app, ["tail", "sales", *flags])

    return run


@pytest.mark.parametrize("error", [ShelfcastError("gone"), RuntimeError(), KeyboardInterrupt()])
def test_send_refuses_the_output_of_a_tail_that_stopped_early(tail, error):
    stopped = tail(error, "--no-follow")
    assert stopped.exit_code != 0
    sending = CliRunner().invoke(app, ["send", "sales"], stopped.stdout_bytes)
    assert "Nothing was sent" in str(sending.exception)


def test_ctrl_c_is_the_usual_end_of_following(tail):
    stopped = tail(KeyboardInterrupt())
    assert (stopped.exit_code, stopped.stdout_bytes) == (0, SALE + b"\n")
