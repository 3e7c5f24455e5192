import json
import subprocess
import sys
from contextlib import contextmanager
from datetime import UTC, datetime, timedelta
from pathlib import Path

import pytest

from kit import Deployment, until, up
from services.connector.connector_process import free_port
from services.connector.stand_in_receiver import SECRET
from shelfcast import Client
from shelfcast.contracts.decoding import decode
from shelfcast.stack import running

EXAMPLES = Path(__file__).parents[2] / "examples"


@contextmanager
def printing(folder, example, *arguments):
    """Runs an example that never ends, and gives a way to wait for its first line."""
    printed = folder / "printed"
    command = [sys.executable, EXAMPLES / example, *arguments]
    with printed.open("w") as output, subprocess.Popen(command, stdout=output) as process:
        try:
            yield lambda: until(lambda: printed.read_text().split("\n")[:-1])[0]
        finally:
            process.kill()


@pytest.mark.servers
def test_the_tills_sales_reach_the_depot_as_an_order(servers, tmp_path):
    with Deployment(servers, tmp_path, prefix="shelfcast.") as stack:
        for _ in range(2):
            subprocess.run(
                [sys.executable, EXAMPLES / "till.py", servers.kafka], check=True, timeout=120
            )
        assert stack.read("orders")
        with printing(tmp_path, "depot.py", "main", servers.kafka) as first_line:
            line = first_line()
    assert line.endswith("{'baguette': 3, 'croissant': 4}")


@pytest.mark.servers
def test_up_sends_a_final_order_to_the_receiver_that_its_settings_name(
    servers, tmp_path, monkeypatch
):
    port = free_port()
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("SECRET", SECRET)
    (tmp_path / "shelfcast.toml").write_text(
        f'[receivers.erp]\ndepot = "main"\nurl = "http://127.0.0.1:{port}/"\nsecret = "{SECRET}"'
    )
    today = datetime.now(UTC).date()
    tomorrow = today + timedelta(1)
    events = {
        "sales": {"id": "1", "sku": "bun", "quantity": 3, "at": f"{today}T00:00:00"},
        "closes": {"period": str(today)},
        "approvals": {"depot": "main", "period": str(tomorrow), "author": "a planner"},
    }
    folder = tmp_path / "stack"
    with (
        up(folder, kafka=servers.kafka, redis=servers.redis, prefix="hook.") as announced,
        Client(running(folder)) as client,
        printing(tmp_path, "receiver.py", str(port)) as first_line,
    ):
        for topic, event in events.items():
            client.send(decode(topic, json.dumps(event | {"sale_point": "shop"}).encode()))
            client.flush()
        line = first_line()
        assert "connector" in announced()["processes"]
    assert line.startswith(f"shop {tomorrow} {{'bun': ")
