"""`plan`, `backtest` and `replay`: what works from a history file."""

from contextlib import ExitStack
from dataclasses import asdict
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Option, Typer

from shelfcast.cli import options
from shelfcast.cli.files import FileFlags, HistoryFile
from shelfcast.cli.terminal import errors, note, output, print_columns, progress, table

if TYPE_CHECKING:
    from rich.progress import Progress

    from shelfcast.backtest.run import BacktestResults, ForecastingSystem
    from shelfcast.history.sales_history import SalesHistory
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
@options.grouped
def plan(
    file: HistoryFile,
    out: Annotated[
        Path | None, Option(metavar="DIR", help="Write forecasts.csv and orders.csv instead.")
    ] = None,
    day: Annotated[
        datetime | None,
        Option("--for", formats=options.ISO_DATE, metavar="DATE", help="Plan a later period."),
    ] = None,
    *,
    method: options.Method,
    products: Annotated[Path | None, Option(metavar="FILE", help="A product list.")] = None,
    sale_points: Annotated[Path | None, Option(metavar="FILE", help="A sale point list.")] = None,
    campaigns: Annotated[Path | None, Option(metavar="FILE", help="A campaign calendar.")] = None,
    reading: FileFlags,
) -> None:
    """Print the next period's forecasts and orders from a history file, with no servers.

    The period is inferred from the file's dates. To say how to read one of the lists, name it:
    --column products:sku=Ref.
    """
    from shelfcast.backtest import next_period
    from shelfcast.settings import Settings

    settings = Settings.load(**asdict(method))
    lists = {"products": products, "sale-points": sale_points, "campaigns": campaigns}
    events = [
        event
        for name, path in lists.items()
        if path
        for event in reading.events(path, name, settings)
    ]
    with progress() as bars:
        task = bars.add_task("Learning", total=1)
        answer = next_period.plan(
            file,
            day=day.date() if day else None,
            events=events,
            spelling=reading.spelling(settings),
            on_progress=lambda share: bars.update(task, completed=share),
            **asdict(method),
        )
    note([*answer.notes, f"Forecasts and orders for the {answer.kind} of {answer.period}:"])
    if out:
        out.mkdir(parents=True, exist_ok=True)
        answer.forecasts.write_csv(out / "forecasts.csv", float_scientific=False)
        answer.orders.write_csv(out / "orders.csv")
        output.print(f"Wrote forecasts.csv and orders.csv in {out}", soft_wrap=True)
        return
    both = answer.forecasts.join(
        answer.orders, on=["date", "sale_point", "sku"], maintain_order="left"
    )
    rows = [
        [*map(str, row[:3]), f"{row[3]:.1f}", *(f"{x:g}" for x in row[4:])] for row in both.rows()
    ]
    print_columns([*both.columns[:-1], "order"], rows, text_columns=3)


@app.command()
@options.grouped
def backtest(
    file: HistoryFile,
    start: From,
    out: Out,
    *,
    method: options.Method,
    closed_loop: ClosedLoop = False,
    compare: Compare = True,
    reading: FileFlags,
) -> None:
    """Try Shelfcast on a history file, with no servers.

    Learns from the rows before --from. Then, period by period, it forecasts, orders, and only then
    sees what sold.
    """
    from shelfcast.backtest.in_process import InProcessEngine
    from shelfcast.backtest.run import first_period
    from shelfcast.settings import Settings

    settings = Settings.load(**asdict(method))
    record, settings = reading.record(file, settings)
    first, system = first_period(record, start.date()), InProcessEngine(settings)
    out.mkdir(parents=True, exist_ok=True)
    with progress() as bars:
        results = _play(system, record, first, closed_loop, bars)
    _conclude(f"Backtest of {file.name}", results, settings, closed_loop, compare, out)


@app.command()
@options.grouped
def replay(
    file: HistoryFile,
    start: From,
    out: Out,
    *,
    method: options.Method,
    closed_loop: ClosedLoop = False,
    compare: Compare = True,
    stack: options.StackDir = None,
    reading: FileFlags,
) -> None:
    """Do what `backtest` does, through Kafka and the real services.

    Starts a throw-away stack, unless --stack names a running one on the events clock.
    """
    from shelfcast.backtest.run import first_period
    from shelfcast.cli.stacks import throwaway
    from shelfcast.history.stack_driver import StackDriver, check_stack
    from shelfcast.settings import Settings

    settings = Settings.load(**asdict(method))
    if stack:
        settings = check_stack(options.stack_settings(stack), settings, stack)
    record, settings = reading.record(file, settings, calendar_is_fixed=bool(stack))
    first = first_period(record, start.date())
    out.mkdir(parents=True, exist_ok=True)
    with progress() as bars, ExitStack() as running:
        own = None if stack else running.enter_context(throwaway(settings, bars))
        system = running.enter_context(
            StackDriver(own.settings, own.check) if own else StackDriver(settings)
        )
        system.prepare(record, state_terms=bool(stack))
        results = _play(system, record, first, closed_loop, bars)
    _conclude(f"Replay of {file.name}", results, settings, closed_loop, compare, out)


def _play(
    system: "ForecastingSystem",
    record: "SalesHistory",
    first: int,
    closed_loop: bool,
    bars: "Progress",
) -> "BacktestResults":
    from shelfcast.backtest.run import run_backtest

    learning = bars.add_task("Learning", total=first - record.first)
    trying = bars.add_task("Forecasting and ordering", total=record.last - first + 1)

    def advance(period: int) -> None:
        bars.advance(learning if period < first else trying)

    return run_backtest(system, record, first, closed_loop, advance)


def _conclude(
    title: str,
    results: "BacktestResults",
    settings: "Settings",
    closed_loop: bool,
    compare: bool,
    out: Path,
) -> None:
    from shelfcast.backtest.html_report import html_report
    from shelfcast.backtest.summary import summarise

    results.write(out)
    with errors.status("Scoring"):
        summary = summarise(results, settings, closed_loop, compare)
        (out / "report.html").write_text(html_report(title, summary, results), encoding="utf-8")
    output.print(summary.scope, end="\n\n")
    for part in summary.tables:
        output.print(table(part.title, part.header, part.rows), part.note, "", sep="\n")
    output.print(f"Wrote forecasts.csv, orders.csv and report.html in {out}", soft_wrap=True)
