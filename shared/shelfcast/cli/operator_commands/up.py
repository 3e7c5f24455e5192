"""`up` runs the servers and every service on this machine."""

import time
from contextlib import suppress
from pathlib import Path
from typing import Annotated

from typer import Option

from shelfcast.cli import options
from shelfcast.cli.terminal import output, progress


def up(
    folder: Annotated[
        Path, Option("--dir", metavar="DIR", help="Holds all data, so that the next `up` resumes.")
    ] = options.USUAL_STACK,
    period: options.Period = None,
    model: options.Model = None,
    policy: options.Policy = None,
    target_returns: options.TargetReturns = None,
    clock: Annotated[str | None, Option(help="wall, or events: only closes end periods.")] = None,
    servers_only: Annotated[
        bool, Option("--servers-only", help="Start no service, so that the stack can be mended.")
    ] = False,
) -> None:
    """Run Kafka, Redis and every service on this machine, until Ctrl-C.

    Uses the servers in SHELFCAST_KAFKA and SHELFCAST_REDIS where those are set. Starts the
    connector if the settings name a receiver or a till.
    """
    from shelfcast.cli.local_stack import addresses
    from shelfcast.receivers.states import forget_report
    from shelfcast.runtime.redis.redis_client import RedisClient
    from shelfcast.runtime.redis.refusals import REDIS_FAILURES
    from shelfcast.runtime.worker.service import check_settings
    from shelfcast.settings import Settings
    from shelfcast.stack import CONNECTOR, SERVICES, Stack

    settings = Settings.load(
        period=period, model=model, policy=policy, target_returns=target_returns, clock=clock
    )
    check_settings(settings)
    services = (*SERVICES, CONNECTOR) if settings.needs_connector else SERVICES
    bars = progress()
    with (
        suppress(KeyboardInterrupt),
        bars,
        Stack(folder, settings, () if servers_only else services, bars, usual_ports=True) as stack,
    ):
        bars.stop()
        if not (servers_only or settings.needs_connector):
            with suppress(*REDIS_FAILURES):
                forget_report(RedisClient(stack.settings))
        output.print(
            f"Shelfcast is up, with its data in {folder}. Ctrl-C stops it.", soft_wrap=True
        )
        output.print(addresses(stack), soft_wrap=True)
        while True:
            time.sleep(0.5)
            stack.check()
