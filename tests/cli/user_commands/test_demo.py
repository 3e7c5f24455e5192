"""`shelfcast demo`, which starts a stack of its own."""

import pytest

from kit import shelfcast

pytestmark = pytest.mark.servers

# The demo simulates from today on, and the test must meet the same demand on any day.
ON_A_FIXED_DAY = """
import datetime, runpy, types
from shelfcast.cli import demo_loop
demo_loop.date = types.SimpleNamespace(today=lambda: datetime.date(2026, 3, 2))
runpy.run_module("shelfcast", run_name="__main__")
"""


def test_the_demo_shows_orders_flowing():
    arguments = "demo", "--periods", "2", "--pace", "0"
    shown = shelfcast(*arguments, program=("-c", ON_A_FIXED_DAY), model="median").stdout
    assert "Mon 2026-03-02" in shown
    assert "simulated" in shown
    assert [line.split()[2] for line in shown.splitlines() if " s  " in line] == ["24", "24"]

    def units(text):
        return int(text.replace(",", ""))

    hours = [line.split() for line in shown.splitlines() if line[2:6] == ":00 "]
    sold = [units(hour[1]) for hour in hours]
    assert (len(sold), sold) == (12, sorted(set(sold)))
    wanted = units(shown.split("Customers wanted ")[1].split(".")[0])
    assert units(hours[-1][2]) == pytest.approx(wanted, rel=0.05)
