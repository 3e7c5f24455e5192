"""Scores planners' overrides beside the model, on the archive's reviews."""

import polars as pl

from shelfcast.contracts.planning import Stage


def override_errors(
    reviews: pl.LazyFrame, stage: Stage | None = None
) -> dict[str, tuple[float, float]]:
    """Compares the planners with the model, on the rows where planners overrode it.

    Gives each one's units forecast too high and too low, both as shares of demand. With a `stage`,
    it is about what that stage stated, also where a later one took its place.
    """
    stated = stage or "override"
    rows = reviews.filter(pl.col(stated).is_not_nan(), pl.col("demand").is_not_nan()).collect()
    total = float(rows["demand"].sum())
    if not total:
        return {}
    errors = {
        "planners": rows[stated] - rows["demand"],
        "model": rows["model"] - rows["demand"],
    }
    return {
        who: (float(error.clip(0).sum()) / total, float((-error).clip(0).sum()) / total)
        for who, error in errors.items()
    }
