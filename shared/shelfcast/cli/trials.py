"""`backtest` and `replay`."""

from contextlib import ExitStack
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Option, Typer

from shelfcast.cli import options
from shelfcast.cli.terminal import errors, output, progress, table

if TYPE_CHECKING:
    from rich.progress import Progress

    from shelfcast.history.record import Record
    from shelfcast.history.trial import Results, System
    from shelfcast.settings import Settings

app = Typer()

From = Annotated[
    datetime,
    Option("--from", formats=options.ISO_DATE, metavar="DATE", help="Earlier rows only teach."),
]
Out = Annotated[Path, Option(metavar="DIR", help="Gets forecasts.csv, orders.csv and report.html.")]
ClosedLoop = Annotated[
    bool,
    Option(
        "--closed-loop",
        help="Take the file as true demand, deliver each order, and see only what that sells.",
    ),
]
Compare = Annotated[bool, Option(help="In a closed loop, try the published rules too.")]


@app.command()
def backtest(
    file: options.HistoryFile,
    start: From,
    out: Out,
    period: options.Period = None,
    model: options.Model = None,
    policy: options.Policy = None,
    target_returns: options.TargetReturns = None,
    service_level: options.ServiceLevel = None,
    closed_loop: ClosedLoop = False,
    compare: Compare = True,
    columns: options.Columns = None,
    day_first: options.DayFirst = None,
    decimal: options.Decimal = None,
    encoding: options.Encoding = None,
    sheet: options.Sheet = None,
) -> None:
    """Try Shelfcast on a history file, with no servers.

    Learns from the rows before --from. Then, period by period, it forecasts, orders, and only then
    sees what sold.
    """
    from shelfcast.engine.rehearsal import Rehearsal
    from shelfcast.history.trial import first_period
    from shelfcast.settings import Settings

    aims = {"target_returns": target_returns, "service_level": service_level}
    settings = Settings.load(period=period, model=model, policy=policy, **aims)
    how = options.spelling(settings, columns, day_first, decimal, encoding, sheet)
    record, settings = options.read_record(file, how, settings)
    first, system = first_period(record, start.date()), Rehearsal(settings)
    out.mkdir(parents=True, exist_ok=True)
    with progress() as bars:
        results = _play(system, record, first, closed_loop, bars)
    _conclude(f"Backtest of {file.name}", results, settings, closed_loop, compare, out)


@app.command()
def replay(
    file: options.HistoryFile,
    start: From,
    out: Out,
    period: options.Period = None,
    model: options.Model = None,
    policy: options.Policy = None,
    target_returns: options.TargetReturns = None,
    service_level: options.ServiceLevel = None,
    closed_loop: ClosedLoop = False,
    compare: Compare = True,
    stack: options.StackDir = None,
    columns: options.Columns = None,
    day_first: options.DayFirst = None,
    decimal: options.Decimal = None,
    encoding: options.Encoding = None,
    sheet: options.Sheet = None,
) -> None:
    """Do what `backtest` does, through Kafka and the real services.

    Starts a throw-away stack, unless --stack names a running one on the events clock.
    """
    from shelfcast.cli.stacks import throwaway
    from shelfcast.history.live import Live, check_stack
    from shelfcast.history.trial import first_period
    from shelfcast.settings import Settings

    aims = {"target_returns": target_returns, "service_level": service_level}
    settings = Settings.load(period=period, model=model, policy=policy, **aims)
    how = options.spelling(settings, columns, day_first, decimal, encoding, sheet)
    if stack:
        settings = check_stack(options.stack_settings(stack), settings, stack)
    record, settings = options.read_record(file, how, settings, calendar_is_fixed=bool(stack))
    first = first_period(record, start.date())
    out.mkdir(parents=True, exist_ok=True)
    with progress() as bars, ExitStack() as running:
        own = None if stack else running.enter_context(throwaway(settings, bars))
        system = running.enter_context(Live(own.settings, own.check) if own else Live(settings))
        system.prepare(record, state_terms=bool(stack))
        results = _play(system, record, first, closed_loop, bars)
    _conclude(f"Replay of {file.name}", results, settings, closed_loop, compare, out)


def _play(
    system: "System", record: "Record", first: int, closed_loop: bool, bars: "Progress"
) -> "Results":
    from shelfcast.history.trial import run_trial

    learning = bars.add_task("Learning", total=first - record.first)
    trying = bars.add_task("Forecasting and ordering", total=record.last - first + 1)

    def advance(period: int) -> None:
        bars.advance(learning if period < first else trying)

    return run_trial(system, record, first, closed_loop, advance)


def _conclude(
    title: str,
    results: "Results",
    settings: "Settings",
    closed_loop: bool,
    compare: bool,
    out: Path,
) -> None:
    from shelfcast.history.page import page
    from shelfcast.history.summary import summarise

    results.write(out)
    with errors.status("Scoring"):
        summary = summarise(results, settings, closed_loop, compare)
        (out / "report.html").write_text(page(title, summary, results), encoding="utf-8")
    output.print(summary.scope, end="\n\n")
    for part in summary.tables:
        output.print(table(part.title, part.header, part.rows), part.note, "", sep="\n")
    output.print(f"Wrote forecasts.csv, orders.csv and report.html in {out}", soft_wrap=True)
