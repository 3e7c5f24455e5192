"""`import` loads a history file into a running stack."""

from shelfcast.cli import options, running_stack
from shelfcast.cli.file_flags import FileFlags, HistoryFile
from shelfcast.cli.terminal import output, progress


@options.with_flag_groups
def import_(
    file: HistoryFile,
    stack: options.StackDir = None,
    period: options.Period = None,
    *,
    reading: FileFlags,
) -> None:
    """Load a history file into a running stack, so that forecasts start warm.

    Returns once the next orders are out. Loading a file twice counts it once.
    """
    from shelfcast.history.importing import import_history
    from shelfcast.history.stack_driver import StackDriver

    settings = running_stack.stack_settings(stack, period=period)
    history, _ = reading.read_history(file, settings, calendar_is_fixed=True)
    with StackDriver(settings) as driver, progress() as bars:
        task = bars.add_task("Importing", total=history.last - history.first + 1)
        sent, skipped = import_history(driver, history, lambda _: bars.advance(task))
    output.print(f"Imported {sent:,} rows, by {settings.period}, sale point and SKU.")
    if skipped:
        output.print(
            f"Left out {skipped:,} that lie more than {settings.correction_window} periods before "
            "what their sale point has already reported.",
            soft_wrap=True,
        )
