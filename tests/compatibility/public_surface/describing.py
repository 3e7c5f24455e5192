"""Describes each part of the public surface as lines. It needs no Kafka or Redis."""

import inspect
import os
import pkgutil
import socket
import subprocess
import sys
import tempfile
import time
from contextlib import contextmanager, suppress
from datetime import date, timedelta
from enum import Enum
from functools import cache
from importlib import import_module
from pathlib import Path
from typing import get_args

import httpx
import typer.main
from prometheus_client import REGISTRY

import shelfcast
from compatibility.public_surface import json_schemas, python_names
from shelfcast.cli import app
from shelfcast.contracts.schemas import documents
from shelfcast.settings import Settings
from shelfcast_console.settings import ConsoleSettings

SERVICES = ("ledger", "forecaster", "dispatcher", "refitter")
MESSAGE_MODULES = ("events", "planning", "messages")
NAMED_IN_THE_MANUAL = (
    "shelfcast.assortment.clustering.recut",
    "shelfcast.files.read_history",
    "shelfcast.forecasting.MODELS",
    "shelfcast.forecasting.member.Member",
    "shelfcast.forecasting.member.PointMember",
)
PATHS_OUTSIDE_THE_API = (
    "/",
    "/clusters",
    "/depot",
    "/healthz",
    "/launch",
    "/metrics",
    "/models",
    "/openapi.json",
    "/product",
    "/products",
    "/readyz",
    "/rules",
    "/what-if",
)


def imports():
    paths = [*NAMED_IN_THE_MANUAL, *(f"shelfcast.{name}" for name in shelfcast.__all__)]
    for name in MESSAGE_MODULES:
        module = import_module(f"shelfcast.contracts.{name}")
        for type_name, kind in inspect.getmembers(module, inspect.isclass):
            if kind.__module__.startswith("shelfcast") and not type_name.startswith("_"):
                paths.append(f"{module.__name__}.{type_name}")
    for path in paths:
        module_name, _, name = path.rpartition(".")
        yield from python_names.importable(path, getattr(import_module(module_name), name))


def commands():
    return _command("shelfcast", typer.main.get_command(app))


def _command(name, command):
    yield name
    for word, subcommand in getattr(command, "commands", {}).items():
        yield from _command(f"{name} {word}", subcommand)
    arguments = [each for each in command.params if each.param_type_name == "argument"]
    for parameter in command.params:
        if parameter in arguments:
            spellings = [f"<argument {arguments.index(parameter) + 1}>"]
        else:
            spellings = [*parameter.opts, *parameter.secondary_opts]
        if parameter.required:
            yield f"{name} requires {spellings[0]}"
        for spelling in spellings:
            yield from _parameter(f"{name} {spelling}", parameter, command.callback)
        if parameter.default is not None:
            yield f"{name} {spellings[0]} defaults to {parameter.default}"


def _parameter(subject, parameter, function):
    yield subject
    if parameter.param_type_name == "option":
        yield f"{subject} takes {'no' if parameter.is_flag else 'a'} value"
    if parameter.multiple or parameter.nargs == -1:
        yield f"{subject} may be repeated"
    if getattr(parameter, "min", None) is not None:
        yield f"{subject} requires a value of at least {parameter.min}"
    if getattr(parameter, "max", None) is not None:
        yield f"{subject} requires a value of at most {parameter.max}"
    for kind in get_args(inspect.signature(function).parameters[parameter.name].annotation):
        if inspect.isclass(kind) and issubclass(kind, Enum):
            yield from (f"{subject} may be {choice.value}" for choice in kind)


def settings():
    for kind in (Settings, ConsoleSettings):
        prefix = kind.model_config["env_prefix"]
        yield prefix
        if file := kind.model_config.get("toml_file"):
            yield f"{prefix} may also be set in {file}"
        schema = kind.model_json_schema()
        for name in schema.get("required", ()):
            yield f"{prefix} requires {name.upper()}"
        for name, field in schema["properties"].items():
            variable = prefix + name.upper()
            if name == "activities":  # its tables have keys of their own, under a private class
                table = field["additionalProperties"]["$ref"].rpartition("/")[2]
                field = field | {"additionalProperties": schema["$defs"][table]}
            if name == "users":  # given as text, and held in a private class
                field = {"default": field["default"]}
            yield from json_schemas.value(variable, field, is_input=True)


def topics():
    document = documents()["asyncapi.json"]
    payloads = {"receive": [], "send": []}
    for operation in document["operations"].values():
        channel = document["channels"][operation["channel"]["$ref"].rpartition("/")[2]]
        direction = "in" if operation["action"] == "receive" else "out"
        for message in channel["messages"].values():
            payloads[operation["action"]].append(message["payload"])
            subject = f"topic {direction} {channel['address']}"
            yield from json_schemas.value(subject, message["payload"], is_input=False)
    schemas = document["components"]["schemas"]
    yield from json_schemas.named_schemas(schemas, payloads["receive"], payloads["send"])


def console_routes():
    document, paths = _console_answers()
    yield from (f"GET {path}" for path in paths)
    for route, operation in _operations(document):
        yield route
        for parameter in operation.get("parameters", ()):
            name = f"{parameter['in']}:{parameter['name']}"
            yield from json_schemas.value(f"{route} {name}", parameter["schema"], is_input=True)
            if parameter["required"]:
                yield f"{route} requires {name}"
        if body := operation.get("requestBody"):
            yield f"{route} requires a body"
            yield from json_schemas.value(f"{route} body", _json_schema(body), is_input=True)
        for status, answer in operation["responses"].items():
            if status.startswith("2"):
                subject = f"{route} answer {status}"
                yield from json_schemas.value(subject, _json_schema(answer), is_input=False)


def console_schemas():
    document, _ = _console_answers()
    operations = [operation for _, operation in _operations(document)]
    bodies = [operation.get("requestBody") for operation in operations]
    answers = [operation["responses"] for operation in operations]
    return json_schemas.named_schemas(document["components"]["schemas"], bodies, answers)


def _operations(document):
    for path, methods in document["paths"].items():
        for method, operation in methods.items():
            yield f"{method.upper()} {path}", operation


def _json_schema(message):
    return message.get("content", {}).get("application/json", {}).get("schema", {})


@cache
def _console_answers():
    """The console's /openapi.json, and those of the other paths that it serves."""
    with _console() as client:
        paths = [path for path in PATHS_OUTSIDE_THE_API if client.get(path).status_code != 404]
        return client.get("/openapi.json").json(), paths


@contextmanager
def _console():
    """`shelfcast run console`, whose Kafka and Redis are a port that refuses connections."""
    with socket.socket() as refusing, socket.socket() as trial:
        refusing.bind(("127.0.0.1", 0))
        absent = f"127.0.0.1:{refusing.getsockname()[1]}"
        trial.bind(("127.0.0.1", 0))
        port = trial.getsockname()[1]
        trial.close()
        variables = {
            "SHELFCAST_KAFKA": absent,
            "SHELFCAST_REDIS": f"redis://{absent}/0",
            "SHELFCAST_METRICS_PORT": str(port),
        }
        command = [sys.executable, "-m", "shelfcast", "run", "console"]
        client = httpx.Client(base_url=f"http://127.0.0.1:{port}", timeout=60, trust_env=False)
        with client, subprocess.Popen(command, env=os.environ | variables) as process:
            try:
                _await_console(client, process)
                yield client
            finally:
                process.kill()


def _await_console(client, process):
    deadline = time.monotonic() + 120
    while process.poll() is None and time.monotonic() < deadline:
        with suppress(httpx.ConnectError):
            return client.get("/metrics")
        time.sleep(0.05)
    raise AssertionError("the console did not start")


def csv_headers():
    # The console exports the fields of `Pick` in their order. The upgrade test downloads the file.
    document, _ = _console_answers()
    headers = {"console picking.csv": document["components"]["schemas"]["Pick"]["properties"]}
    with tempfile.TemporaryDirectory() as scratch:
        history = Path(scratch, "simulated.csv")
        days = [date(2026, 3, 2) + timedelta(offset) for offset in range(10)]
        history.write_text("date,sku,quantity\n" + "".join(f"{day},bun,20\n" for day in days))
        for name, *flags in (["plan"], ["backtest", "--from", str(days[-2])]):
            out = Path(scratch, name)
            command = [sys.executable, "-m", "shelfcast", name, history, *flags, "--out", out]
            command += ["--model", "median"]
            subprocess.run(command, stdout=subprocess.DEVNULL, check=True, timeout=120)
            for file in out.glob("*.csv"):
                headers[f"{name} {file.name}"] = file.read_text().splitlines()[0].split(",")
    for file, columns in headers.items():
        for place, column in enumerate(columns, 1):
            yield f"{file} column {place} is {column}"


def metrics():
    """From the registry, since /metrics shows a metric's labels only once it has a value."""
    for service in (*SERVICES, "console"):
        package = import_module(f"shelfcast_{service}")
        for module in pkgutil.walk_packages(package.__path__, f"{package.__name__}."):
            import_module(module.name)
    for name, metric in REGISTRY._names_to_collectors.items():
        if name.startswith("shelfcast_") and name == metric._name:
            yield f"{name} is a {metric._type}"
            yield from (f"{name} has the label {label}" for label in metric._labelnames)
            for bound in getattr(metric, "_upper_bounds", ()):
                yield f"{name} has the bucket {bound}"


def stages():
    """A stage's name is its consumer group, a part of its Redis keys, and a label of metrics."""
    for service in SERVICES:
        for stage in import_module(f"shelfcast_{service}").STAGES:
            yield f"{service} runs the stage {stage.name}"


SURFACES = {
    describe.__name__: describe
    for describe in (
        commands,
        console_routes,
        console_schemas,
        csv_headers,
        imports,
        metrics,
        settings,
        stages,
        topics,
    )
}
