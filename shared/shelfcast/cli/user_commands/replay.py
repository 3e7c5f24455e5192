"""`replay` runs a backtest through Kafka and the real services."""

from contextlib import ExitStack
from dataclasses import asdict

from shelfcast.cli import options, running_stack
from shelfcast.cli.file_flags import FileFlags, HistoryFile, ListFlags
from shelfcast.cli.result_files import result_names
from shelfcast.cli.terminal import progress
from shelfcast.cli.user_commands.backtest import (
    ClosedLoop,
    Compare,
    From,
    Out,
    read_lists,
    run_with_progress,
    write_and_print,
)


@options.with_flag_groups
def replay(
    file: HistoryFile,
    start: From,
    out: Out,
    *,
    method: options.MethodFlags,
    lead_time: options.LeadTime = None,
    lists: ListFlags,
    closed_loop: ClosedLoop = False,
    compare: Compare = True,
    stack: options.StackDir = None,
    reading: FileFlags,
) -> None:
    """Do what `backtest` does, through Kafka and the real services.

    Starts a throw-away stack, unless --stack names a running one on the events clock.
    """
    from shelfcast.backtest.run import first_period
    from shelfcast.cli.local_stack import throwaway_stack
    from shelfcast.history.stack_driver import StackDriver, check_stack
    from shelfcast.settings import Settings

    settings = Settings.load(**asdict(method), lead_time=lead_time)
    if stack:
        settings = check_stack(running_stack.stack_settings(stack), settings, stack)
    history, settings = reading.read_history(file, settings, calendar_is_fixed=bool(stack))
    first = first_period(history, start.date())
    events = read_lists(lists, reading, history, settings)
    out.mkdir(parents=True, exist_ok=True)
    with progress() as bars, ExitStack() as running:
        if stack:
            driver = running.enter_context(StackDriver(settings))
        else:
            own = running.enter_context(throwaway_stack(settings.changed(nowcast_seconds=0), bars))
            driver = running.enter_context(StackDriver(own.settings, own.check))
        driver.prepare(history, events, state_terms=bool(stack))
        results = run_with_progress(driver, history, first, closed_loop, bars)
    names = result_names(settings, method.horizon)
    write_and_print(
        f"Replay of {file.name}", results, settings, closed_loop, compare, events, out, names
    )
