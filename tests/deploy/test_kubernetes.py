"""Static checks that the Kubernetes files agree with each other and with the code."""

import re
import shutil
import subprocess
from pathlib import Path

import pytest
import yaml

from shelfcast.cli.operator_commands.run import Service
from shelfcast.settings import Settings
from shelfcast_console.settings import ConsoleSettings

DEPLOY = Path(__file__).parents[2] / "deploy"
FOLDER = DEPLOY / "kubernetes"
AS_SHIPPED = (FOLDER / "kustomization.yml").read_text()
WITH_CONNECTOR = yaml.safe_load(AS_SHIPPED.replace("# - ", "- "))
FILES = WITH_CONNECTOR["resources"]
PATCHES = [patch["path"] for patch in WITH_CONNECTOR["patches"]]
OBJECTS = [item for name in FILES for item in yaml.safe_load_all((FOLDER / name).read_text())]
(SETTINGS,) = [item["data"] for item in OBJECTS if item["kind"] == "ConfigMap"]
SPECS = {(item["kind"], item["metadata"]["name"]): item.get("spec", {}) for item in OBJECTS}
TEMPLATES = [spec["template"] for spec in SPECS.values() if "template" in spec]
PODS = [template["spec"] for template in TEMPLATES]
CONTAINERS = {container["name"]: container for pod in PODS for container in pod["containers"]}


def setting_of(variable):
    return variable.removeprefix("SHELFCAST_").lower()


def variables(service):
    return SETTINGS | {entry["name"]: entry.get("value") for entry in CONTAINERS[service]["env"]}


def test_every_file_is_applied_and_every_service_runs():
    files = {path.relative_to(FOLDER).as_posix() for path in FOLDER.rglob("*.*")}
    assert {*FILES, *PATCHES, "kustomization.yml"} == files
    assert {name: spec["args"] for name, spec in CONTAINERS.items()} == {
        service: ["run", service] for service in Service
    }


@pytest.mark.parametrize("service", Service)
def test_every_variable_is_a_setting(service):
    console_settings = [f"console_{name}" for name in ConsoleSettings.model_fields]
    assert set(map(setting_of, variables(service))) <= {*Settings.model_fields, *console_settings}
    Settings.load(**{setting_of(variable): value for variable, value in SETTINGS.items()})


@pytest.mark.parametrize("service", Service)
def test_probes_ask_the_port_that_is_served_and_only_readiness_minds_the_servers(service):
    container = CONTAINERS[service]
    (port,) = container["ports"]
    assert str(port["containerPort"]) == variables(service)["SHELFCAST_METRICS_PORT"]
    probes = [container[f"{kind}Probe"]["httpGet"] for kind in ("startup", "liveness", "readiness")]
    readiness = "/readyz" if service in ("console", "connector") else "/healthz"
    assert [probe["path"] for probe in probes] == ["/metrics", "/metrics", readiness]
    assert {probe["port"] for probe in probes} == {port["name"]}


@pytest.mark.parametrize("service", ["console", "connector"])
def test_a_service_leads_to_a_pod_that_holds_nothing_else(service):
    selector = SPECS["Service", f"shelfcast-{service}"]["selector"]
    (pod,) = [t["spec"] for t in TEMPLATES if selector.items() <= t["metadata"]["labels"].items()]
    assert [container["name"] for container in pod["containers"]] == [service]
    (port,) = SPECS["Service", f"shelfcast-{service}"]["ports"]
    assert port["targetPort"] == CONTAINERS[service]["ports"][0]["name"]


def test_the_connector_is_left_out_until_it_is_asked_for():
    shipped = yaml.safe_load(AS_SHIPPED)
    assert shipped["resources"] == [name for name in FILES if not name.startswith("connector/")]
    assert not shipped["patches"]


def test_only_the_connector_gets_its_secret():
    secret = {"secretRef": {"name": "shelfcast-connector"}}
    assert [name for name, spec in CONTAINERS.items() if secret in spec["envFrom"]] == ["connector"]


def test_the_ingress_lets_in_web_hooks_over_tls_and_nothing_else():
    ingress = SPECS["Ingress", "shelfcast-connector"]
    (rule,) = ingress["rules"]
    (path,) = rule["http"]["paths"]
    assert ingress["tls"][0]["hosts"] == [rule["host"]]
    assert path["path"] == "/tills/"
    backend = path["backend"]["service"]
    assert SPECS["Service", backend["name"]]["ports"][0]["name"] == backend["port"]["name"]


@pytest.mark.skipif(not shutil.which("kubectl"), reason="kubectl is not installed")
def test_kustomize_mounts_the_depots_folder_beside_the_connectors_other_volumes(tmp_path):
    shutil.copytree(FOLDER, tmp_path, dirs_exist_ok=True)
    (tmp_path / "kustomization.yml").write_text(yaml.safe_dump(WITH_CONNECTOR))
    built = yaml.safe_load_all(subprocess.check_output(["kubectl", "kustomize", tmp_path]))
    specs = {(item["kind"], item["metadata"]["name"]): item.get("spec") for item in built}
    pod = specs["StatefulSet", "shelfcast-connector"]["template"]["spec"]
    (container,) = pod["containers"]
    mounts = {mount["name"]: mount["mountPath"] for mount in container["volumeMounts"]}
    assert mounts.keys() == {volume["name"] for volume in pod["volumes"]}
    assert (mounts["depots"], mounts["ca"]) == ("/depots", "/etc/shelfcast")


def test_the_console_finds_the_refitter_whether_that_is_ready_or_not():
    headless = SPECS["StatefulSet", "shelfcast-refitter"]["serviceName"]
    assert SPECS["Service", headless]["publishNotReadyAddresses"]
    port = variables("refitter")["SHELFCAST_METRICS_PORT"]
    url = variables("console")["SHELFCAST_CONSOLE_REFITTER_URL"]
    assert url == f"http://shelfcast-refitter-0.{headless}:{port}"
    ConsoleSettings.load(refitter_url=url)


def test_pods_run_as_the_images_user_who_is_not_root():
    user = int(re.findall(r"^USER (\d+)", (DEPLOY / "Dockerfile").read_text(), re.MULTILINE)[-1])
    assert user > 0
    for pod in PODS:
        assert pod["securityContext"]["runAsNonRoot"]
        assert pod["securityContext"]["runAsUser"] == user


@pytest.mark.parametrize("service", ["forecaster", "dispatcher", "refitter", "console"])
def test_numba_can_write_its_cache_beside_a_read_only_image(service):
    (cache,) = re.findall(r"NUMBA_CACHE_DIR=(\S+)", (DEPLOY / "Dockerfile").read_text())
    (mount,) = [each for each in CONTAINERS[service]["volumeMounts"] if each["mountPath"] == cache]
    assert mount["name"] == "data"
    assert not mount.get("readOnly")


def test_no_secret_is_written_down():
    secrets = {"SHELFCAST_REDIS", "SHELFCAST_KAFKA_PASSWORD", "SHELFCAST_HISTORY_TOKEN"}
    secrets |= {"SHELFCAST_RECEIVERS", "SHELFCAST_TILLS"}
    for service in CONTAINERS:
        assert not secrets & variables(service).keys()
