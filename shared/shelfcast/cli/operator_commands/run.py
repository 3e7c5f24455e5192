"""`run` runs one service, as a container or a process of the local stack does."""

import os
from enum import StrEnum
from importlib import import_module
from typing import Annotated

from typer import Argument

from shelfcast.private_files import UMASK


class Service(StrEnum):
    """What `run` can start. Each is the package `shelfcast_<name>`."""

    LEDGER = "ledger"
    FORECASTER = "forecaster"
    DISPATCHER = "dispatcher"
    REFITTER = "refitter"
    CONSOLE = "console"
    CONNECTOR = "connector"


def run(service: Annotated[Service, Argument(help="The service to run.")]) -> None:
    """Run one service, against the Kafka and Redis that the settings name.

    Start it several times to share the work.
    """
    from shelfcast.runtime.worker.service import serve
    from shelfcast.settings import Settings
    from shelfcast.stack.services import USUAL_PORTS

    os.umask(UMASK)  # whatever a service stores is for its own user only
    settings = Settings.load()
    port = USUAL_PORTS[service] if settings.metrics_port is None else settings.metrics_port
    package = import_module(f"shelfcast_{service}")
    if service in (Service.CONSOLE, Service.CONNECTOR):
        package.serve(settings, port)
    else:
        serve(service, package.STAGES, settings, port, getattr(package, "ROUTES", {}))
