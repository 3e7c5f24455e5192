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

    Returns once the next orders are out. Loading a file twice counts it once, and a corrected file
    replaces what an earlier one said.
    """
    from shelfcast.history.importing import HistoryImport
    from shelfcast.history.stack_driver import StackDriver

    settings = running_stack.stack_settings(stack, period=period)
    history, _ = reading.read_history(file, settings, calendar_is_fixed=True)
    with StackDriver(settings) as driver, progress() as bars:
        task = bars.add_task("Importing", total=history.last - history.first + 1)
        counts = HistoryImport(driver, history).run(lambda _: bars.advance(task))
    for line in counts.summary(settings):
        output.print(line, soft_wrap=True)
