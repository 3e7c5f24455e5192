"""Writes a backtest's report as one HTML file that needs no other."""

import io
from collections.abc import Sequence
from html import escape

import polars as pl
from matplotlib import rc_context
from matplotlib.axes import Axes
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from shelfcast.backtest.result_tables import QUANTILES
from shelfcast.backtest.run import BacktestResults
from shelfcast.backtest.scores import OrderScore, demand_and_forecasts
from shelfcast.backtest.summary import BacktestSummary, SummaryTable
from shelfcast.history.sales_history import SERIES

_INK = "#22262b"
_BLUE = "#2563a8"
_CHART_STYLE = {
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.titlelocation": "left",
    "axes.titlesize": 10,
    "font.size": 9,
    "legend.frameon": False,
    "svg.fonttype": "none",
    "svg.hashsalt": "shelfcast",
    "text.parse_math": False,
}
_PAGE_STYLE = """
body { font: 15px/1.5 system-ui, sans-serif; color: #22262b; max-width: 58rem; margin: 2rem auto;
       padding: 0 1rem }
h2 { font-size: 1.1rem; margin: 2rem 0 .5rem } p { color: #566 }
table { border-collapse: collapse; font-variant-numeric: tabular-nums }
th, td { padding: .25rem .9rem; text-align: right; border-bottom: 1px solid #dde }
th:first-child, td:first-child { text-align: left; padding-left: 0 }
svg { max-width: 100%; height: auto }
"""


def html_report(title: str, summary: BacktestSummary, results: BacktestResults) -> str:
    parts = [
        f"<h1>{escape(title)}</h1><p>{escape(summary.scope)}</p>",
        *map(_table, summary.tables),
    ]
    rows = results.dated(demand_and_forecasts(results))
    with rc_context(_CHART_STYLE):  # type: ignore[arg-type]
        if summary.trade_off:
            parts += ["<h2>Missed sales against returns</h2>", _trade_off_chart(summary.trade_off)]
        if len(rows):
            parts += ["<h2>All series together</h2>", _overall_chart(rows)]
            parts += ["<h2>The largest series</h2>", _largest_series_chart(rows)]
    head = f'<meta charset="utf-8"><title>{escape(title)}</title><style>{_PAGE_STYLE}</style>'
    return f'<!doctype html><html lang="en"><head>{head}</head><body>{"".join(parts)}</body></html>'


def _table(table: SummaryTable) -> str:
    def row(cells: Sequence[str], tag: str) -> str:
        return f"<tr>{''.join(f'<{tag}>{escape(cell)}</{tag}>' for cell in cells)}</tr>"

    body = "".join(row(cells, "td") for cells in table.rows)
    return (
        f"<h2>{escape(table.title)}</h2><table>{row(table.header, 'th')}{body}</table>"
        f"<p>{escape(table.note)}</p>"
    )


def _trade_off_chart(scores: Sequence[OrderScore]) -> str:
    figure = Figure((6.5, 3.8), layout="constrained")
    axes = figure.subplots()
    ours, *others = scores
    for policy in dict.fromkeys(other.policy for other in others):
        points = sorted((s.returns, s.missed) for s in others if s.policy == policy)
        label = "this run's quantiles as orders" if policy == "quantile" else f"{policy} rule"
        returns, missed = zip(*points, strict=True)
        axes.plot(returns, missed, marker="o", markersize=4, label=label)
    axes.plot(ours.returns, ours.missed, "*", color=_INK, markersize=13, label="this run")
    axes.set(xlabel="returned, of units delivered", ylabel="missed, of demand")
    axes.set_ylim(bottom=0)
    axes.xaxis.set_major_formatter(PercentFormatter(1, 0))
    axes.yaxis.set_major_formatter(PercentFormatter(1, 0))
    axes.legend()
    return _svg(figure)


def _overall_chart(rows: pl.DataFrame) -> str:
    figure = Figure((9.5, 3), layout="constrained")
    left, right = figure.subplots(1, 2, width_ratios=[3, 1])
    totals = rows.group_by("date").agg(pl.sum("demand", "mean")).sort("date")
    _plot_demand_and_mean(left, totals, "Total per period")
    left.legend(ncols=2, loc="lower right", bbox_to_anchor=(1, 1))
    # A count can tie with its quantile, so each level has a range of shares.
    below = [(rows["demand"] < rows[name]).mean() for name in QUANTILES]
    at_most = [(rows["demand"] <= rows[name]).mean() for name in QUANTILES]
    right.plot([0, 1], [0, 1], color="#bbb", linewidth=1)
    right.plot([list(QUANTILES.values())] * 2, [below, at_most], "_-", color=_BLUE)
    right.set(title="Calibration", xlabel="level", ylabel="share of demand below it")
    return _svg(figure)


def _largest_series_chart(rows: pl.DataFrame) -> str:
    sizes = rows.group_by(SERIES).agg(pl.sum("demand"))
    largest = sizes.sort("demand", *SERIES, descending=True).head(3)
    figure = Figure((9.5, 2.1 * len(largest)), layout="constrained")
    charts = figure.subplots(len(largest), squeeze=False).flat
    for axes, (sale_point, sku, _) in zip(charts, largest.iter_rows(), strict=True):
        own = rows.filter(sale_point=sale_point, sku=sku).sort("date")
        axes.fill_between(own["date"], own["q10"], own["q90"], color=_BLUE, alpha=0.18, linewidth=0)
        _plot_demand_and_mean(axes, own, f"{sku} at {sale_point}, with q10 to q90")
    return _svg(figure)


def _plot_demand_and_mean(axes: Axes, rows: pl.DataFrame, title: str) -> None:
    axes.plot(rows["date"], rows["mean"], color=_BLUE, linewidth=1.2, label="forecast")
    axes.plot(rows["date"], rows["demand"], ".", color=_INK, markersize=4, label="demand")
    axes.xaxis.set_major_formatter(ConciseDateFormatter(AutoDateLocator()))  # type: ignore[no-untyped-call]
    axes.set_title(title)
    axes.set_ylim(bottom=0)


def _svg(figure: Figure) -> str:
    """The figure as an inline element, with no date in it, so that a report is reproducible."""
    file = io.StringIO()
    no_metadata = dict.fromkeys(("Date", "Creator", "Type", "Format"))
    figure.savefig(file, format="svg", metadata=no_metadata)
    document = file.getvalue()
    return document[document.index("<svg") :]
