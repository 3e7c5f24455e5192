"""Writes the forecasts and orders of `plan`, `backtest` and `replay`."""

from pathlib import Path
from typing import TYPE_CHECKING

from shelfcast.cli.terminal import output

if TYPE_CHECKING:
    import polars as pl

    from shelfcast.settings import Settings


def result_names(settings: "Settings", horizon_flag: int | None) -> list[str]:
    """The results to write. A horizon above 1 adds two, and so does `--horizon 1`."""
    has_horizon = settings.horizon > 1 or horizon_flag is not None
    return ["forecasts", "orders", *(["ahead", "totals"] if has_horizon else [])]


def write_results(out: Path, tables: dict[str, "pl.DataFrame"]) -> list[str]:
    """Writes each table as a CSV file of its name, and returns the files' names."""
    out.mkdir(parents=True, exist_ok=True)
    for name, table in tables.items():
        table.write_csv(out / f"{name}.csv", float_scientific=False)
    return [f"{name}.csv" for name in tables]


def print_written(out: Path, files: list[str]) -> None:
    output.print(f"Wrote {', '.join(files[:-1])} and {files[-1]} in {out}", soft_wrap=True)
