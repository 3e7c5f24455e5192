"""What each model scores on real demand, and what each part of `combined` adds.

Run as `python -m benchmarks.accuracy.model_loss FOLDER [SET ...]`. The folder holds a history
file `SET.csv.gz` per set, and `sets.json` with each one's `period`, `test_from` and `peers`'
losses.

Like the peers, every model is fitted once, before the test span, and sees each actual afterwards.
Figures are quantile loss as a ratio to the best peer's. Days on which a sale point sold nothing at
all count as shut and are left out, since the engine, not a model, forecasts those.
"""

import argparse
import json
from collections.abc import Iterator
from datetime import date
from pathlib import Path
from statistics import geometric_mean

import numpy as np
import polars as pl
from threadpoolctl import threadpool_limits

from shelfcast.arrays import Floats, Labels
from shelfcast.contracts.periods import Calendar
from shelfcast.forecasting import MODELS
from shelfcast.forecasting.combined import Combined
from shelfcast.forecasting.combined.members.forecasts import MEMBERS
from shelfcast.forecasting.protocol import LEVELS, History, Model, Outcome, Plan, TrainingPeriod

SCORED_LEVELS = np.searchsorted(LEVELS, [0.1, 0.3, 0.5, 0.7, 0.9])
SERIES = ("sale_point", "sku")


def read(path: Path, calendar: Calendar) -> History:
    rows = pl.read_csv(
        path, schema_overrides={"date": pl.Date, "sku": pl.String}, infer_schema_length=None
    )
    if calendar.kind == "day":
        rows = rows.filter(pl.col("quantity").sum().over("date", "sale_point") > 0)
    rows = rows.sort("date", *SERIES).with_columns(series=pl.struct(SERIES).rank("dense") - 1)
    days = rows.partition_by("date")
    return History([_training_period(day, calendar) for day in days], rows["series"].n_unique())


def _training_period(rows: pl.DataFrame, calendar: Calendar) -> TrainingPeriod:
    count = len(rows)
    unknown = np.full(count, np.nan)
    never = np.zeros(count, bool)

    def labels(name: str) -> Labels:
        return Labels.of(rows[name].to_list() if name in rows else ["none"] * count)

    def numbers(name: str) -> Floats:
        return rows[name].cast(float).to_numpy() if name in rows else unknown

    plan = Plan(
        period=calendar.period(rows["date"][0]),
        sale_point=labels("sale_point"),
        sku=labels("sku"),
        family=labels("family"),
        price=numbers("price"),
        full_price=unknown,
        promotion=labels("promotion"),
        exposure=labels("exposure"),
        rival_promotion=labels("rival_promotion"),
        other_size_on_offer=never,
        expected_mean=unknown,
        drivers={name[2:]: numbers(name) for name in rows.columns if name.startswith("x_")},
        ahead=np.ones(count, int),
    )
    outcome = Outcome(numbers("quantity"), numbers("sold_out") > 0)
    return TrainingPeriod(rows["series"].to_numpy(), plan, outcome)


def losses(model: Model, history: History, first: int) -> dict[str, float]:
    """Twice the mean pinball loss over mean demand, for the model and for each of its parts."""
    state = model.start(history.series)
    fitted = False
    totals: dict[str, float] = {}
    demand = 0.0
    for index, past in enumerate(history.periods):
        plan = past.plan
        outcome = past.outcome
        before = state[:, past.series]
        if plan.period >= first and not fitted:
            model = model.refit(History(history.periods[:index], history.series))
            fitted = True
        forecast = model.forecast(before, plan)
        state[:, past.series] = model.learn(before, plan, outcome, forecast)
        if fitted:
            known = ~outcome.sold_out
            demand += outcome.demand[known].sum()
            for name, quantiles in ((model.name, forecast.quantiles), *_parts(model, before, plan)):
                error = outcome.demand - np.rint(np.sort(quantiles, axis=0)[SCORED_LEVELS].clip(0))
                loss = (
                    (error * (LEVELS[SCORED_LEVELS, None] - (error < 0))).mean(axis=0)[known].sum()
                )
                totals[name] = totals.get(name, 0) + 2 * loss
    return {name: total / demand for name, total in totals.items()}


def _parts(model: Model, state: Floats, plan: Plan) -> Iterator[tuple[str, Floats]]:
    """The plain blend, the same without each member, and each member alone."""
    if not isinstance(model, Combined) or not model.parameters:
        return
    members, weights = model.member_forecasts(state, plan)

    def blend(shares: Floats) -> Floats:
        return members.blend(shares / shares.sum(axis=0))

    yield "combined, not recalibrated", blend(weights)
    for member, name in enumerate(MEMBERS):
        others = np.arange(len(MEMBERS))[:, None] != member
        yield f"the same without {name}", blend((weights + 1e-9) * others)
    for name, quantiles in zip(MEMBERS, members.at(np.arange(len(LEVELS))), strict=True):
        yield f"{name} alone", quantiles


def measure(folder: Path, sets: list[str], models: list[str]) -> dict[str, dict[str, float]]:
    """Ratios by row of the table, then by set."""
    specs = json.loads((folder / "sets.json").read_text())
    table: dict[str, dict[str, float]] = {}
    for name in sets or specs:
        calendar = Calendar(specs[name]["period"])
        history = read(folder / f"{name}.csv.gz", calendar)
        first = calendar.period(date.fromisoformat(specs[name]["test_from"]))
        for model in models:
            for row, loss in losses(MODELS[model](calendar), history, first).items():
                table.setdefault(row, {})[name] = loss / min(specs[name]["peers"].values())
    return table


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("folder", type=Path)
    parser.add_argument("sets", nargs="*", metavar="SET", help="default: all of them")
    parser.add_argument("--models", nargs="+", choices=MODELS, default=list(MODELS))
    arguments = parser.parse_args()
    with threadpool_limits(1):
        table = measure(arguments.folder, arguments.sets, arguments.models)
    sets = list(next(iter(table.values())))
    print("| Model |", " | ".join(sets), "| overall |\n" + "|---" * (len(sets) + 2) + "|")
    for row, ratios in table.items():
        figures = (*(ratios.get(name, np.nan) for name in sets), geometric_mean(ratios.values()))
        print(f"| {row} |", " | ".join(f"{figure:.3f}" for figure in figures), "|")


if __name__ == "__main__":
    main()
