"""Alert rules and the dashboard, against Debian's `prometheus` package."""

import json
import re
import shutil
import subprocess
from contextlib import closing, contextmanager
from http.client import HTTPConnection
from pathlib import Path
from urllib.parse import urlencode

import httpx
import pytest
import yaml
from prometheus_client.metrics import MetricWrapperBase

from faults.workload import Workload
from kit import until
from services.connector.published import order, records
from shelfcast.runtime import metrics
from shelfcast.runtime.kafka.records import OutgoingRecord
from shelfcast.runtime.scheduling.consumer_lag import lagging_stages
from shelfcast.runtime.server_clients import ServerClients
from shelfcast.stack import Stack
from shelfcast.stack.ports import Ports

ROOT = Path(__file__).parents[2]
ALERTS = ROOT / "deploy/alerts.yml"
TESTS = sorted((ROOT / "deploy/alert-tests").iterdir())
RULES = yaml.safe_load(ALERTS.read_text())["groups"][0]["rules"]
PANELS = json.loads((ROOT / "deploy/grafana/shelfcast.json").read_text())["panels"]
SERVICES = ("ledger", "forecaster", "dispatcher", "refitter", "connector")

needs_prometheus = pytest.mark.skipif(
    not (shutil.which("prometheus") and shutil.which("promtool")),
    reason="Prometheus is not installed (apt-get install prometheus)",
)


@pytest.mark.parametrize("rule", RULES, ids=lambda rule: rule["alert"])
def test_each_alert_has_a_runbook_entry_and_a_test(rule):
    name = rule["alert"]
    assert rule["annotations"]["runbook"] == f"docs/runbook.md#{name.lower()}"
    assert f"\n## {name}\n" in (ROOT / "docs/runbook.md").read_text()
    assert any(f"- alertname: {name}\n" in path.read_text() for path in TESTS)


def test_each_metric_is_documented():
    page = (ROOT / "docs/reference/metrics.md").read_text()
    defined = [value for value in vars(metrics).values() if isinstance(value, MetricWrapperBase)]
    names = [metric.describe()[0].name for metric in defined]
    assert [name for name in names if f"`{name}" not in page] == []


@needs_prometheus
def test_alerts_fire_when_they_should_and_not_before():
    done = subprocess.run(["promtool", "test", "rules", *TESTS], capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr


@needs_prometheus
@pytest.mark.servers
def test_a_real_prometheus_has_data_for_every_panel_and_rule(servers, tmp_path):
    settings = servers.changed(prefix="scraped.", clock="events", model="median", partitions=1)
    settings = settings.changed(
        receivers={"files": {"depot": "watched", "folder": tmp_path}},
        tills={"web-shop": {"platform": "shopify", "secret": "for tests alone"}},
    )
    with Stack(tmp_path / "stack", settings, SERVICES) as stack, prometheus(stack) as ask:
        connection = ServerClients(stack.settings)
        workload = Workload(seed=0)
        web_hook = f"http://{address_of(stack, 'connector')}/tills/web-shop"
        queries = [target["expr"] for panel in PANELS for target in panel["targets"]]
        queries += set(re.findall(r"shelfcast_\w+", " ".join(rule["expr"] for rule in RULES)))

        def trade():
            for messages in (*workload.next_period(), [("sales", b"junk")]):
                connection.kafka.publish(
                    OutgoingRecord(topic, None, value) for topic, value in messages
                )
            connection.kafka.publish(records(order("kiosk", "watched", workload.periods)))
            assert httpx.post(web_hook, content="unsigned", trust_env=False).status_code == 401
            until(lambda: not lagging_stages(connection.kafka, connection.redis_client))

        def has_data(query):
            result = ask("query", query=query.replace("$__rate_interval", "5m"))["result"]
            return any(series["value"][1] != "NaN" for series in result)

        while queries and workload.periods < 200:
            trade()
            queries = [query for query in queries if not has_data(query)]
        assert not queries

        def firing():
            trade()
            return {alert["labels"]["alertname"] for alert in ask("alerts")["alerts"]}

        until(lambda: "ShelfcastDeadLetters" in firing())
        rules = ask("rules")["groups"][0]["rules"]
        assert [rule["health"] for rule in rules] == ["ok"] * len(RULES)


def address_of(stack, service):
    processes = json.loads((stack.directory / "stack.json").read_text())["processes"]
    return processes[service]["metrics"].split("/")[2]


@contextmanager
def prometheus(stack):
    """Scrapes the stack every second. Yields a way to ask its HTTP API."""
    folder = stack.directory
    ports = Ports(usual=False)
    jobs = [
        {"job_name": job, "static_configs": [{"targets": [address_of(stack, job)]}]}
        for job in SERVICES
    ]
    timing = {"scrape_interval": "1s", "evaluation_interval": "1s"}
    config = {"global": timing, "rule_files": [str(ALERTS)], "scrape_configs": jobs}
    (folder / "prometheus.yml").write_text(yaml.safe_dump(config))
    port = ports.claim()

    def get(path):
        with closing(HTTPConnection("127.0.0.1", port, timeout=60)) as connection:
            connection.request("GET", path)
            response = connection.getresponse()
            return response.status, response.read()

    def is_ready():
        assert process.poll() is None
        try:
            return get("/-/ready")[0] == 200
        except OSError:
            return False

    def ask(what, **parameters):
        status, body = get(f"/api/v1/{what}?{urlencode(parameters)}")
        assert status == 200, body
        return json.loads(body)["data"]

    command = [
        "prometheus",
        f"--config.file={folder / 'prometheus.yml'}",
        f"--storage.tsdb.path={folder / 'prometheus'}",
        f"--web.listen-address=127.0.0.1:{port}",
        "--log.level=warn",
    ]
    with subprocess.Popen(command) as process:
        try:
            until(is_ready)
            yield ask
        finally:
            process.kill()
            ports.release()
