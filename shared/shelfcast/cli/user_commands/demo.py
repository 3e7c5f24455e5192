"""`demo` shows orders flowing for a simulated network. Its work is in `cli.demo_loop`."""

from contextlib import suppress
from pathlib import Path
from typing import Annotated

from typer import Option


def demo(
    periods: Annotated[
        int | None, Option(min=1, metavar="N", help="End after N days. Otherwise, at Ctrl-C.")
    ] = None,
    seed: Annotated[int, Option(min=0, help="Picks the simulated network.")] = 0,
    pace: Annotated[
        float,
        Option(
            min=0,
            metavar="SECONDS",
            help="The shortest day. An hour of the first takes twice that.",
        ),
    ] = 0.5,
    folder: Annotated[
        Path | None, Option("--dir", metavar="DIR", help="Keep the data in this new folder.")
    ] = None,
) -> None:
    """Watch orders flow for a simulated network of kiosks and bakeries, on real Kafka and Redis."""
    from shelfcast.cli.demo_loop import run_demo

    with suppress(KeyboardInterrupt):
        run_demo(periods, seed, pace, folder)
