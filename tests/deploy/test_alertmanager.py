"""The receivers in deploy/alertmanager.yml, against a real Alertmanager."""

import json
import queue
import re
import shutil
import subprocess
import threading
from contextlib import ExitStack
from http.server import BaseHTTPRequestHandler, HTTPServer
from pathlib import Path

import pytest
import yaml

from kit import until
from shelfcast.stack.ports import LOOPBACK, Ports

CONFIG = Path(__file__).parents[2] / "deploy/alertmanager.yml"
WITH_EXAMPLES = re.sub(r"^    # ", "    ", CONFIG.read_text(), flags=re.MULTILINE)
ALERTMANAGER = shutil.which("alertmanager") or shutil.which("prometheus-alertmanager")

pytestmark = pytest.mark.skipif(
    not (ALERTMANAGER and shutil.which("amtool")),
    reason="Alertmanager is not installed (apt-get install prometheus-alertmanager)",
)


def amtool(*arguments):
    return subprocess.run(["amtool", *map(str, arguments)], capture_output=True, text=True)


def test_the_file_is_valid_as_it_is_and_with_its_examples(tmp_path):
    (tmp_path / "examples.yml").write_text(WITH_EXAMPLES)
    done = amtool("check-config", CONFIG, tmp_path / "examples.yml")
    assert done.returncode == 0, done.stdout + done.stderr


def test_alerts_of_both_severities_reach_the_operators_web_hook(tmp_path):
    received = queue.Queue()

    class Hook(BaseHTTPRequestHandler):
        def do_POST(self):
            received.put(json.loads(self.rfile.read(int(self.headers["Content-Length"]))))
            self.send_response(200)
            self.end_headers()

    with ExitStack() as teardown:
        hook = teardown.enter_context(HTTPServer((LOOPBACK, 0), Hook))
        threading.Thread(target=hook.serve_forever, args=[0.01], daemon=True).start()
        teardown.callback(hook.shutdown)
        config = yaml.safe_load(CONFIG.read_text())
        (receiver,) = config["receivers"]
        hooks = [{"url": f"http://{LOOPBACK}:{hook.server_port}"}]
        config["receivers"] = [{"name": receiver["name"], "webhook_configs": hooks}]
        config["route"]["group_wait"] = "0s"
        (tmp_path / "config.yml").write_text(yaml.safe_dump(config))

        ports = Ports(usual=False)
        teardown.callback(ports.release)
        address = f"{LOOPBACK}:{ports.claim()}"
        command = [
            ALERTMANAGER,
            f"--config.file={tmp_path / 'config.yml'}",
            f"--storage.path={tmp_path}",
            f"--web.listen-address={address}",
            "--cluster.listen-address=",
        ]
        process = teardown.enter_context(subprocess.Popen(command))
        teardown.callback(process.kill)

        def fires(severity):
            assert process.poll() is None
            labels = f"alertname=Trial_{severity}", f"severity={severity}"
            return not amtool(
                f"--alertmanager.url=http://{address}", "alert", "add", *labels
            ).returncode

        until(lambda: fires("page") and fires("ticket"))
        told = {received.get(timeout=120)["commonLabels"]["severity"] for _ in range(2)}
        assert told == {"page", "ticket"}
