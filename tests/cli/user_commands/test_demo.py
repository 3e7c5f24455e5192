"""`shelfcast demo`, which starts a stack of its own."""

from types import SimpleNamespace

import pytest
from typer.testing import CliRunner

from kit import MONDAY, environment
from shelfcast.cli import app, demo_loop

pytestmark = pytest.mark.servers


def test_the_demo_shows_orders_flowing(monkeypatch):
    # The demo simulates from today on, and the test must meet the same demand on any day.
    monkeypatch.setattr(demo_loop, "date", SimpleNamespace(today=lambda: MONDAY))
    arguments = ["demo", "--periods", "2", "--pace", "0"]
    result = CliRunner().invoke(app, arguments, env=environment(model="median"))
    assert result.exit_code == 0, result.exception
    shown = result.stdout
    assert "simulated" in shown
    assert [line.split()[2] for line in shown.splitlines() if " s  " in line] == ["24", "24"]

    def units(text):
        return int(text.replace(",", ""))

    hours = [line.split() for line in shown.splitlines() if line[2:6] == ":00 "]
    sold = [units(hour[1]) for hour in hours]
    assert (len(sold), sold) == (12, sorted(set(sold)))
    wanted = units(shown.split("Customers wanted ")[1].split(".")[0])
    assert units(hours[-1][2]) == pytest.approx(wanted, rel=0.05)
