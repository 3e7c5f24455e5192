"""`backtest` tries Shelfcast on a history file. `replay` shares its flags and its output."""

from dataclasses import asdict
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Option

from shelfcast.cli import options
from shelfcast.cli.file_flags import FileFlags, HistoryFile, ListFlags
from shelfcast.cli.result_files import print_written, result_names, write_results
from shelfcast.cli.terminal import errors, note, output, progress, table
from shelfcast.errors import ShelfcastError
from shelfcast.runtime.process_tuning import tune_process

if TYPE_CHECKING:
    from rich.progress import Progress

    from shelfcast.backtest.run import BacktestResults, ForecastingSystem
    from shelfcast.contracts.events import Event
    from shelfcast.history.sales_history import SalesHistory
    from shelfcast.settings import Settings

From = Annotated[
    datetime,
    Option("--from", formats=options.ISO_DATE, metavar="DATE", help="Earlier rows only teach."),
]
Out = Annotated[Path, Option(metavar="DIR", help="Gets the CSV files and report.html.")]
ClosedLoop = Annotated[
    bool,
    Option(
        "--closed-loop",
        help="Take the file as true demand, deliver each order, and see only what that sells.",
    ),
]
AsOf = Annotated[
    datetime | None,
    Option(
        formats=["%H:%M", "%H:%M:%S"],
        metavar="HH:MM",
        help="Forecast and order at this time of each day, and write its nowcasts to today.csv.",
    ),
]
ReturnsAfter = Annotated[
    int,
    Option(
        metavar="N",
        help="Suppose no tills: a period's returns, and so its sales, are known N periods later.",
    ),
]
Compare = Annotated[bool, Option(help="Run the further closed loops that the scores need.")]


@options.with_flag_groups
def backtest(
    file: HistoryFile,
    start: From,
    out: Out,
    *,
    method: options.MethodFlags,
    lead_time: options.LeadTime = None,
    lists: ListFlags,
    closed_loop: ClosedLoop = False,
    compare: Compare = True,
    as_of: AsOf = None,
    returns_after: ReturnsAfter = 0,
    reading: FileFlags,
) -> None:
    """Try Shelfcast on a history file, with no servers.

    Learns from the rows before --from. Then, period by period, it forecasts, orders, and only then
    sees what sold.
    """
    tune_process()
    from shelfcast.backtest.late_returns import engine_for
    from shelfcast.backtest.run import first_period
    from shelfcast.settings import Settings

    if as_of and returns_after:
        raise ShelfcastError("--as-of needs tills, and --returns-after supposes none. Give one.")
    settings = Settings.load(**asdict(method), lead_time=lead_time)
    history, settings = reading.read_history(file, settings)
    first = first_period(history, start.date())
    engine = engine_for(settings, returns_after)
    second = None
    if as_of:
        _check_times(file, history)
        second = as_of.hour * 3600 + as_of.minute * 60 + as_of.second
    events = read_lists(lists, reading, history, settings)
    engine.announce(events)
    out.mkdir(parents=True, exist_ok=True)
    with progress() as bars:
        results = run_with_progress(engine, history, first, closed_loop, bars, second)
    names = result_names(settings, method.horizon) + ["today"] * bool(as_of)
    title = f"Backtest of {file.name}"
    write_and_print(
        title, results, settings, closed_loop, compare, events, out, names, returns_after
    )


def _check_times(file: Path, history: "SalesHistory") -> None:
    if history.calendar.kind != "day":
        raise ShelfcastError("--as-of is a time of day, so it needs --period day.")
    if history.lines is None:
        raise ShelfcastError(
            f"{file} has no times of day, which --as-of needs. Write its dates as "
            "2026-03-31 09:15, or give it a column `time`."
        )


def read_lists(
    lists: ListFlags, reading: FileFlags, history: "SalesHistory", settings: "Settings"
) -> list["Event"]:
    """The lists' events, with a note on any names that the history lacks.

    An unknown policy is refused here, since the services would only make a dead letter of it.
    """
    from shelfcast.contracts.events import Terms
    from shelfcast.engine.orders.terms import check_policy
    from shelfcast.history.unknown_names import notes_on_unknown_names

    events = lists.read(reading, settings)
    for event in events:
        if isinstance(event, Terms):
            check_policy(event.policy)
    note(notes_on_unknown_names(events, history.rows))
    return events


def run_with_progress(
    system: "ForecastingSystem",
    history: "SalesHistory",
    first: int,
    closed_loop: bool,
    bars: "Progress",
    as_of: int | None = None,
) -> "BacktestResults":
    from shelfcast.backtest.run import run_backtest

    learning = bars.add_task("Learning", total=first - history.first)
    trying = bars.add_task("Forecasting and ordering", total=history.last - first + 1)

    def advance(period: int) -> None:
        bars.advance(learning if period < first else trying)

    return run_backtest(system, history, first, closed_loop, advance, as_of=as_of)


def write_and_print(
    title: str,
    results: "BacktestResults",
    settings: "Settings",
    closed_loop: bool,
    compare: bool,
    lists: list["Event"],
    out: Path,
    names: list[str],
    returns_after: int = 0,
) -> None:
    """Writes the results of these `names` and the report to `out`, and prints the scores."""
    from shelfcast.backtest.html_report import html_report
    from shelfcast.backtest.summary import summarise

    tables = {name: results.dated(getattr(results, name)) for name in names}
    tables["lost-sales"] = results.dated(results.lost_sales)
    files = write_results(out, tables)
    with errors.status("Scoring"):
        summary = summarise(results, settings, closed_loop, compare, lists, returns_after)
        (out / "report.html").write_text(html_report(title, summary, results), encoding="utf-8")
    output.print(summary.scope, end="\n\n")
    for part in summary.tables:
        output.print(table(part.title, part.header, part.rows), part.note, "", sep="\n")
    print_written(out, [*files, "report.html"])
