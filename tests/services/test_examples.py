import json
import subprocess
import sys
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
        (tmp_path / "printed").open("w+") as printed,
    ):
        command = [sys.executable, EXAMPLES / "receiver.py", str(port)]
        with subprocess.Popen(command, stdout=printed) as receiver:
            try:
                for topic, event in events.items():
                    client.send(decode(topic, json.dumps(event | {"sale_point": "shop"}).encode()))
                    client.flush()
                line = until((tmp_path / "printed").read_text)
            finally:
                receiver.kill()
        assert "connector" in announced()["processes"]
    assert line.startswith(f"shop {tomorrow} {{'bun': ")
