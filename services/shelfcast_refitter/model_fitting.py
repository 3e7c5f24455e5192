"""Fits the model on the archive, and publishes it on `models`."""

import time
from datetime import UTC, datetime

import msgspec
import structlog

from shelfcast.contracts import exception_kinds
from shelfcast.contracts.messages import Notice
from shelfcast.engine.catalog import Catalog, InputChange
from shelfcast.engine.training.model_registry import ModelRegistry
from shelfcast.engine.training.model_releases import pack, release_messages
from shelfcast.engine.training.sample import draw_sample
from shelfcast.engine.training.training_set import TrainingSet
from shelfcast.forecasting.protocol import Model
from shelfcast.history.archive import Archive
from shelfcast.runtime import metrics
from shelfcast.runtime.kafka.records import OutgoingRecord
from shelfcast.runtime.stages.outbox import Outbox


class ModelFitter:
    """Makes a refit for a period from the observations before it, when the refitter says so.

    It keeps its training set in memory, so a refit reads only the periods since the last one,
    unless the past has changed. Every refit publishes a new version. If fitting fails, that version
    repeats the working model, so the refit is not tried over and over, and an exception is raised
    for planners.
    """

    def __init__(self, catalog: Catalog, archive: Archive, models: ModelRegistry) -> None:
        self._catalog = catalog
        self._archive = archive
        self._models = models
        self._training_set = TrainingSet(catalog, ())

    def note_changes(self, changes: list[InputChange]) -> None:
        if any(map(self._training_set.is_outdated_by, changes)):
            self._training_set = TrainingSet(self._catalog, ())

    def refit(self, period: int, outbox: Outbox) -> None:
        began = time.monotonic()
        day = self._catalog.calendar.start(period)
        previous = self._models.at(period - 1)
        version = self._models.version + 1
        self._extend_training_set(period)
        model = self._fit(previous, period, outbox)
        kept = pack(model.parameters) == pack(previous.parameters)
        for part in release_messages(model, version, day, datetime.now(UTC), kept):
            outbox.send(OutgoingRecord("models", model.name, msgspec.json.encode(part)))
        metrics.REFITS.labels("kept" if kept else "new").inc()
        metrics.REFIT_SECONDS.set(time.monotonic() - began)
        structlog.get_logger().info("refitted", period=str(day), version=version, kept=kept)

    def _extend_training_set(self, period: int) -> None:
        """Brings it up to just before `period`. It starts anew if it holds any later period."""
        sample = draw_sample(self._archive.index, self._catalog.calendar, period)
        if self._training_set.through >= period:
            self._training_set = TrainingSet(self._catalog, ())
        self._training_set = self._training_set.for_sample(sample)
        sale_points = self._training_set.sale_points
        missing = self._archive.observations(sale_points, self._training_set.through, period)
        for past_period, observations in missing:
            self._training_set.add(past_period, observations)

    def _fit(self, previous: Model, period: int, outbox: Outbox) -> Model:
        try:
            return self._training_set.refit(previous)
        except Exception as error:
            structlog.get_logger().exception("the refit failed; the working model stays")
            metrics.REFITS.labels("failed").inc()
            day = self._catalog.calendar.start(period)
            outbox.notify(
                Notice(
                    id=f"{exception_kinds.REFIT_FAILED}/{day}",
                    kind=exception_kinds.REFIT_FAILED,
                    period=day,
                    cause=f"the working model stays: {error!r}",
                )
            )
            return self._models.at(period)
