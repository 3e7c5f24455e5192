"""Static checks that the Compose file and the Dockerfile agree with each other and the code."""

import re
from pathlib import Path

import pytest
import yaml

from shelfcast.cli.operator_commands.run import Service
from shelfcast.settings import Settings
from shelfcast.stack.jars import locked_jars
from shelfcast.stack.services import USUAL_PORTS
from shelfcast_console.settings import ConsoleSettings

ROOT = Path(__file__).parents[2]
COMPOSE = yaml.safe_load((ROOT / "docker-compose.yml").read_text())
CONTAINERS = COMPOSE["services"]
SCRAPE_JOBS = yaml.safe_load((ROOT / "deploy/prometheus.yml").read_text())["scrape_configs"]
DOCKERFILE = (ROOT / "deploy/Dockerfile").read_text()


@pytest.fixture(autouse=True)
def no_settings_file(monkeypatch, tmp_path):
    """Keeps the developer's own shelfcast.toml out of the settings."""
    monkeypatch.chdir(tmp_path)


def settings_of(service):
    environment = CONTAINERS[service]["environment"]
    stated = [(key, value) for key, value in environment.items() if "_CONSOLE_" not in key]
    return Settings.load(**{key.removeprefix("SHELFCAST_").lower(): value for key, value in stated})


def test_compose_runs_the_services_that_up_runs():
    commands = {name: spec["command"] for name, spec in CONTAINERS.items() if "build" in spec}
    assert commands == {name: ["run", name] for name in Service}
    assert 'ENTRYPOINT ["shelfcast"]' in DOCKERFILE


@pytest.mark.parametrize("file", ["docker-compose.yml", "deploy/Dockerfile"])
def test_every_variable_is_a_setting(file):
    names = {name.lower() for name in re.findall(r"SHELFCAST_(\w+)", (ROOT / file).read_text())}
    assert names
    console_settings = [f"console_{name}" for name in ConsoleSettings.model_fields]
    assert names <= {*Settings.model_fields, *console_settings}


@pytest.mark.parametrize("service", Service)
def test_a_service_is_pointed_at_the_servers(service):
    settings = settings_of(service)
    advertised = CONTAINERS["kafka"]["environment"]["KAFKA_ADVERTISED_LISTENERS"].split(",")
    assert f"INTERNAL://{settings.kafka}" in advertised
    assert settings.redis == "redis://redis:6379/0"
    assert CONTAINERS[service]["depends_on"].keys() == {"kafka", "redis"}


@pytest.mark.parametrize("service", Service)
def test_the_health_check_asks_the_port_that_the_service_serves(service):
    check = CONTAINERS[service]["healthcheck"]["test"][-1]
    compile(check, "healthcheck", "exec")
    assert f", {settings_of(service).metrics_port})" in check
    assert "'/healthz'" in check


def test_prometheus_scrapes_each_service_where_it_listens():
    lookups = [lookup for job in SCRAPE_JOBS for lookup in job.get("dns_sd_configs", [])]
    targets = {name: lookup["port"] for lookup in lookups for name in lookup["names"]}
    assert targets == {name: settings_of(name).metrics_port for name in Service}
    assert {settings_of(name).metrics_host for name in Service} == {"0.0.0.0"}


def test_only_the_connector_gets_its_secrets_and_it_starts_only_on_request():
    for variable in ("SHELFCAST_RECEIVERS", "SHELFCAST_TILLS"):
        given = [
            name for name, spec in CONTAINERS.items() if variable in spec.get("environment", {})
        ]
        assert given == ["connector"]
    assert CONTAINERS["connector"]["profiles"] == ["connector"]
    assert ".env" in (ROOT / ".gitignore").read_text().splitlines()


def test_web_hooks_reach_the_connector_on_its_usual_port():
    inside = settings_of("connector").metrics_port
    assert CONTAINERS["connector"]["ports"] == [f"127.0.0.1:{USUAL_PORTS['connector']}:{inside}"]


@pytest.mark.parametrize("variable", [None, "SHELFCAST_RECEIVERS", "SHELFCAST_TILLS"])
def test_prometheus_expects_a_connector_only_if_it_has_work(variable):
    (job,) = [job for job in SCRAPE_JOBS if job["job_name"] == "expected-connector"]
    (config,) = CONTAINERS["prometheus"]["configs"]
    assert config["target"] == f"/etc/prometheus/{job['file_sd_configs'][0]['files'][0]}"
    content = re.sub(
        r"\$\{(\w+):\+(.*?)\}",
        lambda match: match[2] if match[1] == variable else "",
        COMPOSE["configs"][config["source"]]["content"],
    )
    targets = [target for group in yaml.safe_load(content) for target in group["targets"]]
    assert targets == ([f"connector:{settings_of('connector').metrics_port}"] if variable else [])


def test_prometheus_sends_its_alerts_to_the_alertmanager_that_has_our_file():
    (alertmanagers,) = yaml.safe_load((ROOT / "deploy/prometheus.yml").read_text())[
        "alerting"
    ].values()
    assert alertmanagers == [{"static_configs": [{"targets": ["alertmanager:9093"]}]}]
    alertmanager = CONTAINERS["alertmanager"]
    config = alertmanager["command"][0].removeprefix("--config.file=")
    assert f"./deploy/alertmanager.yml:{config}:ro" in alertmanager["volumes"]


def test_published_ports_are_on_loopback():
    ports = [port for spec in CONTAINERS.values() for port in spec.get("ports", [])]
    assert {port.split(":")[0] for port in ports} == {"127.0.0.1"}


def test_data_is_kept_in_volumes():
    kafka = CONTAINERS["kafka"]
    refitter = CONTAINERS["refitter"]
    assert f"kafka:{kafka['environment']['KAFKA_LOG_DIRS']}" in kafka["volumes"]
    assert f"refitter:{settings_of('refitter').data_dir}" in refitter["volumes"]
    assert "--appendonly yes" in " ".join(CONTAINERS["redis"]["command"])


def test_the_console_reads_the_history_files_of_the_refitter():
    assert CONTAINERS["console"]["volumes"] == [f"{CONTAINERS['refitter']['volumes'][0]}:ro"]
    assert settings_of("console").data_dir == settings_of("refitter").data_dir


def test_compiled_kernels_outlast_a_container():
    (cache,) = re.findall(r"NUMBA_CACHE_DIR=(\S+)", DOCKERFILE)
    assert f"install -d -o shelfcast -g shelfcast {cache}\n" in DOCKERFILE
    for service in ("forecaster", "dispatcher", "refitter"):
        assert f"kernels:{cache}" in CONTAINERS[service]["volumes"]


def test_all_that_is_mounted_exists():
    mounts = [mount for spec in CONTAINERS.values() for mount in spec.get("volumes", [])]
    sources = {re.sub(r"\$\{\w+:-(.*?)\}", r"\1", mount).split(":")[0] for mount in mounts}
    files = {source for source in sources if source.startswith(".")}
    assert all((ROOT / file).is_file() for file in files)
    assert sources - files == COMPOSE["volumes"].keys()


def test_compose_and_up_run_the_same_kafka():
    version = CONTAINERS["kafka"]["image"].removeprefix("apache/kafka:")
    assert f"org.apache.kafka:kafka_2.13:{version}" in {jar.coordinates for jar in locked_jars()}


def test_the_image_has_the_versions_that_were_tested():
    (install,) = re.findall(r"^RUN .*pip install.*", DOCKERFILE, re.MULTILINE)
    assert "--constraint /source/constraints.txt" in install
    assert "!constraints.txt" in (ROOT / ".dockerignore").read_text().splitlines()


def test_the_image_does_not_run_as_root():
    last_stage = DOCKERFILE.rpartition("\nFROM ")[2]
    assert int(re.findall(r"^USER (\d+)", last_stage, re.MULTILINE)[-1]) > 0
