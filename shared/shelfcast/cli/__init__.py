"""The `shelfcast` command: it reads flags, calls the library, and prints.

Every command is listed below, and lives in `user_commands` or `operator_commands`. The other
modules hold what several commands share. A command's docstring is its `--help`. Commands import
what they need only when they run, so that help loads no numerical library and is quick.
"""

import io
import os
import signal
import sys

import typer

from shelfcast.cli.operator_commands import (
    backup,
    copy_inputs,
    dead_letters,
    parked,
    rebuild,
    refit,
    run,
    status,
    up,
)
from shelfcast.cli.terminal import errors
from shelfcast.cli.user_commands import (
    backtest,
    check,
    clusters,
    demo,
    estimates,
    exceptions,
    forecast,
    import_,
    launch,
    orders,
    plan,
    recommend,
    replay,
    send,
    tail,
)
from shelfcast.errors import ShelfcastError

app = typer.Typer(
    help="Streaming demand forecasts and delivery orders.",
    epilog="Settings come from flags, then SHELFCAST_* variables, then shelfcast.toml.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
)

# Help lists the commands in this order.
app.command()(check.check)
app.command()(plan.plan)
app.command()(backtest.backtest)
app.command()(replay.replay)
app.command()(up.up)
app.command()(run.run)
app.command()(demo.demo)
app.command("import")(import_.import_)
app.command()(send.send)
app.command()(refit.refit)
app.command()(tail.tail)
app.command()(orders.orders)
app.command()(orders.planned_orders)
app.command()(orders.purchases)
app.command()(forecast.forecast)
app.command(rich_help_panel="Planning")(estimates.estimate)
app.command(rich_help_panel="Planning")(estimates.estimates)
app.command(rich_help_panel="Planning")(exceptions.exceptions)
app.command(rich_help_panel="Planning")(exceptions.resolve)
app.command(rich_help_panel="Planning")(exceptions.consensus)
app.command(rich_help_panel="Planning")(estimates.overrides)
app.command()(clusters.clusters)
app.command()(recommend.recommend)
app.command(rich_help_panel="Planning")(recommend.trial)
app.command(rich_help_panel="Planning")(recommend.trials)
app.command()(launch.launch)
app.command()(status.status)
app.command()(rebuild.rebuild)
app.command()(backup.backup)
app.command()(backup.restore)
app.command()(copy_inputs.copy_inputs)
app.add_typer(dead_letters.app, name="dead-letters", no_args_is_help=True)
app.add_typer(parked.app, name="parked", no_args_is_help=True)


def main() -> None:
    """Runs the command line, and prints an error that the user can put right as one line."""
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
