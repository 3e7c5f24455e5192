"""The `shelfcast` command. Commands import what they need when they run, so that help is quick."""

import io
import os
import signal
import sys

import typer

from shelfcast.cli import backtest, inspect, loading, operating, planning, serving, studies
from shelfcast.cli.terminal import errors
from shelfcast.errors import ShelfcastError

app = typer.Typer(
    help="Streaming demand forecasts and delivery orders.",
    epilog="Settings come from flags, then SHELFCAST_* variables, then shelfcast.toml.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
)
for commands in (backtest, serving, loading, inspect, planning, studies, operating):
    app.add_typer(commands.app)


def main() -> None:
    # Batches are small, so more threads per product of matrices only get in each other's way.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    signal.signal(signal.SIGINT, signal.default_int_handler)  # shells mute it in background jobs
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="replace")  # names may not fit the terminal's encoding
    try:
        app()
    except ShelfcastError as error:
        errors.print(f"shelfcast: {error}", soft_wrap=True)
        sys.exit(1)
    except OSError as error:
        if error.filename is None:
            raise
        errors.print(f"shelfcast: {error.filename}: {error.strerror}", soft_wrap=True)
        sys.exit(1)
