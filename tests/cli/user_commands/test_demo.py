"""`shelfcast demo`, which starts a stack of its own."""

import pytest

from kit import shelfcast

pytestmark = pytest.mark.servers


def test_the_demo_shows_orders_flowing():
    shown = shelfcast("demo", "--periods", "2", "--pace", "0", model="median").stdout
    assert "simulated" in shown
    assert [line.split()[2] for line in shown.splitlines() if " s  " in line] == ["24", "24"]

    def units(text):
        return int(text.replace(",", ""))

    hours = [line.split() for line in shown.splitlines() if line[2:6] == ":00 "]
    sold = [units(hour[1]) for hour in hours]
    assert (len(sold), sold) == (12, sorted(set(sold)))
    wanted = units(shown.split("Customers wanted ")[1].split(".")[0])
    assert units(hours[-1][2]) == pytest.approx(wanted, rel=0.05)
