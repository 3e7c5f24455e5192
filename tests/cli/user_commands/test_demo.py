"""`shelfcast demo`, which starts a stack of its own."""

import pytest

from kit import shelfcast

pytestmark = pytest.mark.servers


def test_the_demo_shows_orders_flowing():
    shown = shelfcast("demo", "--periods", "2", "--pace", "0", model="median").stdout
    assert "simulated" in shown
    assert [line.split()[2] for line in shown.splitlines() if " s  " in line] == ["24", "24"]
