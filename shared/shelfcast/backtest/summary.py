"""A trial's figures as tables of text, for the terminal and the report alike."""

from dataclasses import dataclass

from shelfcast.backtest import scores
from shelfcast.backtest.run import Results
from shelfcast.history.sales_history import SERIES
from shelfcast.ordering import DEFAULT_POLICY
from shelfcast.settings import Settings


@dataclass(frozen=True)
class Table:
    title: str
    header: list[str]
    rows: list[list[str]]
    note: str


@dataclass(frozen=True)
class Summary:
    scope: str
    tables: list[Table]
    services: list[scores.Service]  # to plot; the trial's own comes first


def summarise(results: Results, settings: Settings, closed_loop: bool, compare: bool) -> Summary:
    record, start = results.record, results.record.calendar.start
    scope = (
        f"{record.rows.n_unique(SERIES):,} series at "
        f"{_count(record.rows['sale_point'].n_unique(), 'sale point')}. "
        f"Learned from {_count(results.first - record.first, settings.period)}, then tried on "
        f"{record.last - results.first + 1:,}, from {start(results.first)} to {start(record.last)}."
    )
    accuracy = Table(
        "Forecasts, one period ahead",
        ["method", "loss", "WAPE", "MAPE", "bias", "coverage"],
        [
            [a.method, f"{a.loss:.4f}", *map(_share, (a.wape, a.mape, a.bias, a.coverage))]
            for a in scores.accuracies(results, settings.model)
        ],
        "Loss is twice the mean quantile loss over demand. Coverage is of q10 to q90."
        + " The simple methods saw all demand." * closed_loop,
    )
    policy = settings.policy or DEFAULT_POLICY
    services = [scores.service(results, policy, "this run", results.orders)]
    if closed_loop and compare:
        services += scores.published_rules(results, settings)
    orders = Table(
        "Orders, in a closed loop" if closed_loop else "Orders, had they been delivered",
        ["policy", "setting", "returns", "missed"],
        [[s.policy, s.setting, _share(s.returns), _share(s.missed)] for s in services],
        "Returns are a share of deliveries. Missed sales are a share of demand.",
    )
    plotted = services + scores.frontier(results) if closed_loop else []
    return Summary(scope, [accuracy, orders], plotted)


def _count(number: int, thing: str) -> str:
    return f"{number:,} {thing}{'s' * (number != 1)}"


def _share(value: float | None) -> str:
    return "-" if value is None else f"{value:.1%}"
