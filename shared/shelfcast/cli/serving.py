"""`up`, `run` and `demo`."""

import time
from contextlib import suppress
from enum import StrEnum
from importlib import import_module
from pathlib import Path
from typing import Annotated

from typer import Argument, Option, Typer

from shelfcast.cli import options
from shelfcast.cli.terminal import output, progress

app = Typer()


class Service(StrEnum):
    LEDGER = "ledger"
    FORECASTER = "forecaster"
    DISPATCHER = "dispatcher"
    REFITTER = "refitter"
    CONSOLE = "console"


@app.command()
def up(
    folder: Annotated[
        Path, Option("--dir", metavar="DIR", help="Holds all data, so that the next `up` resumes.")
    ] = options.USUAL_STACK,
    period: options.Period = None,
    model: options.Model = None,
    policy: options.Policy = None,
    target_returns: options.TargetReturns = None,
    clock: Annotated[str | None, Option(help="wall, or events: only closes end periods.")] = None,
) -> None:
    """Run Kafka, Redis and every service on this machine, until Ctrl-C.

    Uses the servers in SHELFCAST_KAFKA and SHELFCAST_REDIS where those are set.
    """
    from shelfcast.cli.stacks import addresses
    from shelfcast.runtime.worker.service import check_settings
    from shelfcast.settings import Settings
    from shelfcast.stack import Stack

    settings = Settings.load(
        period=period, model=model, policy=policy, target_returns=target_returns, clock=clock
    )
    check_settings(settings)
    bars = progress()
    with (
        suppress(KeyboardInterrupt),
        bars,
        Stack(folder, settings, progress=bars, usual_ports=True) as stack,
    ):
        bars.stop()
        output.print(
            f"Shelfcast is up, with its data in {folder}. Ctrl-C stops it.", soft_wrap=True
        )
        output.print(addresses(stack), soft_wrap=True)
        while True:
            time.sleep(0.5)
            stack.check()


@app.command()
def run(service: Annotated[Service, Argument(help="The service to run.")]) -> None:
    """Run one service, against the Kafka and Redis that the settings name.

    Start it several times to share the work.
    """
    from shelfcast.runtime.worker.service import serve
    from shelfcast.settings import Settings
    from shelfcast.stack.services import USUAL_PORTS

    settings = Settings.load()
    port = USUAL_PORTS[service] if settings.metrics_port is None else settings.metrics_port
    package = import_module(f"shelfcast_{service}")
    if service is Service.CONSOLE:
        package.serve(settings, port)
    else:
        serve(service, package.STAGES, settings, port)


@app.command()
def demo(
    periods: Annotated[
        int | None, Option(min=1, metavar="N", help="End after N days. Otherwise, at Ctrl-C.")
    ] = None,
    seed: Annotated[int, Option(min=0, help="Picks the simulated network.")] = 0,
    pace: Annotated[float, Option(min=0, metavar="SECONDS", help="The shortest day.")] = 0.5,
    folder: Annotated[
        Path | None, Option("--dir", metavar="DIR", help="Keep the data in this new folder.")
    ] = None,
) -> None:
    """Watch orders flow for a simulated network of kiosks and bakeries, on real Kafka and Redis."""
    from shelfcast.cli.demo import show

    with suppress(KeyboardInterrupt):
        show(periods, seed, pace, folder)
