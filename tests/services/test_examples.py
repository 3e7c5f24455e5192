import subprocess
import sys
from pathlib import Path

import pytest

from kit import Deployment

EXAMPLES = Path(__file__).parents[2] / "examples"


@pytest.mark.servers
def test_the_tills_sales_reach_the_depot_as_an_order(servers, tmp_path):
    with Deployment(servers, tmp_path, prefix="shelfcast.") as stack:
        for _ in range(2):
            subprocess.run(
                [sys.executable, EXAMPLES / "till.py", servers.kafka], check=True, timeout=120
            )
        assert stack.read("orders")
        command = [sys.executable, EXAMPLES / "depot.py", "main", servers.kafka]
        with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as depot:
            line = depot.stdout.readline()
            depot.kill()
    assert line.endswith("{'baguette': 3, 'croissant': 4}\n")
