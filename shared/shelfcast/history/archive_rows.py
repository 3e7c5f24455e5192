"""The columns of the archive's tables, and how messages become rows and rows observations."""

from collections.abc import Iterable
from typing import Any, Literal, NamedTuple

import numpy as np
import polars as pl

from shelfcast.arrays import Floats, Skus, spans
from shelfcast.contracts.planning import STAGES
from shelfcast.engine.forecasts.accuracy import ACCURACY_FIGURES, AccuracyRecord
from shelfcast.engine.observations.observation import Observation
from shelfcast.forecasting.within_period.sale_times import NO_SALE, SaleTimes

OBSERVED = ["sold", "unmet", "delivered", "returned", "stock", "sold_out"]

Table = Literal["observations", "reviews"]

KEYS = {"period": pl.Int32, "sale_point": pl.String, "revision": pl.Int64}
# `sold_by_time` holds the bytes of float32 units, and _SKU_TIMES are steps as in `SaleTimes`.
_TIMED_HEAD = {"sold_by_time": pl.Binary, "closed_minute": pl.Int32}
_SKU_TIMES = ["mean_step", "spread_steps", "last_step"]
_HEADS: dict[Table, dict[str, Any]] = {
    "observations": KEYS | {"status": pl.String, "history": pl.Boolean} | _TIMED_HEAD,
    "reviews": KEYS,
}
_FIGURES: dict[Table, list[str]] = {"observations": OBSERVED, "reviews": ACCURACY_FIGURES}


class ArchivedMessage(NamedTuple):
    """An observation or an accuracy record, until it is made into rows."""

    head: dict[str, Any]  # the columns that all its lines share
    skus: Skus
    figures: Floats
    times: SaleTimes | None = None

    @classmethod
    def of(cls, revision: int, item: Observation | AccuracyRecord) -> "ArchivedMessage":
        head = {"period": item.period, "sale_point": item.sale_point, "revision": revision}
        if not isinstance(item, Observation):
            return cls(head, item.skus, item.figures)
        times = item.times
        head |= {"status": item.status, "history": item.history}
        head["sold_by_time"] = times.by_interval.astype("<f4").tobytes() if times else None
        head["closed_minute"] = item.closed_minute
        return cls(head, item.skus, item.figures, times)


def observation_rows(observations: Iterable[Observation]) -> pl.DataFrame:
    """Their figures as the archive would hold them, without their times."""
    messages = [
        ArchivedMessage(
            {"period": each.period, "sale_point": each.sale_point, "status": each.status},
            each.skus,
            each.figures,
        )
        for each in observations
    ]
    return rows_of("observations", messages)


def without_repeats(rows: pl.LazyFrame) -> pl.LazyFrame:
    """A message may have been copied twice. `unique` would take three times the memory."""
    return rows.filter(pl.struct(*KEYS, "sku").is_first_distinct())


def latest_revisions(rows: pl.LazyFrame) -> pl.LazyFrame:
    newest = pl.col("revision") == pl.col("revision").max().over("period", "sale_point")
    return without_repeats(rows.filter(newest))


def rows_of(table: Table, messages: list[ArchivedMessage]) -> pl.DataFrame:
    """A row per line. A message with no lines gets one blank row, so that its head is kept."""
    names = _FIGURES[table]
    no_lines = np.zeros((len(names), 0))
    blank_line = np.full((len(names), 1), np.nan)
    heads = pl.DataFrame([message.head for message in messages], _HEADS[table])
    skus = [sku for message in messages for sku in (message.skus.tolist() or [None])]
    figures = np.hstack(
        [no_lines, *(m.figures[: len(names)] if m.figures.size else blank_line for m in messages)]
    )
    sizes = [len(message.skus) or 1 for message in messages]
    message_of_row = np.repeat(np.arange(len(messages)), sizes)
    columns = dict(zip(names, figures.astype(np.float32), strict=True))
    if table == "observations":
        steps = np.full((len(_SKU_TIMES), len(skus)), NO_SALE, np.uint8)
        for message, rows in zip(messages, spans(sizes), strict=True):
            if message.times and len(message.skus):
                steps[:, rows] = message.times.by_sku
        columns |= dict(zip(_SKU_TIMES, steps, strict=True))
    lines = heads[message_of_row].with_columns(sku=pl.Series(skus, dtype=pl.String), **columns)
    return lines.with_columns(_stage_columns(messages, sizes)) if table == "reviews" else lines


def _stage_columns(messages: list[ArchivedMessage], sizes: list[int]) -> list[pl.Expr]:
    """What each stage stated. Only the record of a sale point with an override has those rows."""
    first = len(ACCURACY_FIGURES)
    if all(len(message.figures) == first for message in messages):
        return [pl.lit(None, pl.Float32).alias(stage) for stage in STAGES]
    figures = np.full((len(STAGES), sum(sizes)), np.nan, np.float32)
    for message, rows in zip(messages, spans(sizes), strict=True):
        if len(message.figures) > first:
            figures[:, rows] = message.figures[first:]
    columns = zip(STAGES, figures, strict=True)
    return [pl.lit(pl.Series(stage, row, nan_to_null=True)) for stage, row in columns]


def observations_by_period(rows: pl.DataFrame) -> dict[int, list[Observation]]:
    rows = rows.sort("period", "sale_point", "sku")
    heads = rows.group_by("period", "sale_point", maintain_order=True).agg(
        pl.first("status", "history", *_TIMED_HEAD), pl.count("sku")
    )
    rows = rows.drop_nulls("sku")
    skus = rows["sku"].to_numpy()
    figures = rows.select(OBSERVED).to_numpy().T
    steps = rows.select(pl.col(_SKU_TIMES).fill_null(NO_SALE)).to_numpy().T
    by_period: dict[int, list[Observation]] = {}
    for head, span in zip(heads.rows(), spans(heads["sku"]), strict=True):
        period, name, status, history, by_time, closed_minute, _ = head
        times = SaleTimes(np.frombuffer(by_time, "<f4"), steps[:, span]) if by_time else None
        observation = Observation(
            name, period, status, history, skus[span], figures[:, span], times, closed_minute
        )
        by_period.setdefault(period, []).append(observation)
    return by_period
