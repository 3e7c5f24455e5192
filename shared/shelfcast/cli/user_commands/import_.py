"""`import` loads a history file into a running stack."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

from shelfcast.cli import options, running_stack
from shelfcast.cli.file_flags import FileFlags, HistoryFile
from shelfcast.cli.terminal import output, progress

if TYPE_CHECKING:
    from shelfcast.history.importing import ImportCounts
    from shelfcast.settings import Settings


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
    for line in _summary(counts, settings):
        output.print(line, soft_wrap=True)


def _summary(counts: "ImportCounts", settings: "Settings") -> Iterator[str]:
    rows = counts.rows
    imported = rows.total() - rows["fixed"]
    yield (
        f"Imported {imported:,} rows, by {settings.period}, sale point and SKU: "
        f"{rows['new']:,} new, {rows['changed']:,} changed and {rows['unchanged']:,} unchanged."
    )
    if counts.plans and rows["new"] < rows.total():
        yield f"Changed or added {counts.plans:,} products, campaigns and drivers."
    if counts.absent and counts.is_new_version:
        yield f"Took back {counts.absent:,} rows of earlier imports that this file no longer has."
    elif counts.absent:
        yield (
            f"Kept {counts.absent:,} rows of earlier imports that this file lacks. To take one "
            "back, import it with a quantity of 0."
        )
    if counts.too_old:
        yield (
            f"Left out {counts.too_old:,} that lie more than {settings.correction_window} periods "
            "before what their sale point has already reported."
        )
    if rows["fixed"]:
        yield (
            f"Could not change {rows['fixed']:,} that an earlier release counted. Run `shelfcast "
            "rebuild --discard`, and import the file again."
        )
