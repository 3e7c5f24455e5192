"""Decides when a refit is due, runs it, and publishes the result.

The topic `refits` has one partition, so of several refitters one works and the rest stand by.
"""

import time

import msgspec
import structlog
from msgspec import Struct

from shelfcast.contracts import messages
from shelfcast.contracts.decoding import UNREADABLE, BadEvent, decode
from shelfcast.contracts.events import Depot, Supply
from shelfcast.contracts.parts import Joiner
from shelfcast.engine.catalog import Change
from shelfcast.engine.lessons import Syllabus, is_refit_due, sample
from shelfcast.engine.models import Models, pack, release
from shelfcast.engine.observation import Observation
from shelfcast.engine.store import one
from shelfcast.forecasting.protocol import Model
from shelfcast.runtime import metrics
from shelfcast.runtime.backlog import ledger_is_behind
from shelfcast.runtime.following import CatalogStage, receive_model
from shelfcast.runtime.lease import State
from shelfcast.runtime.log import Log, Outgoing, Source
from shelfcast.runtime.stage import Step
from shelfcast_refitter.archive import Archive

_DECODER = msgspec.json.Decoder(messages.Observation)
_LONGEST_WAIT = 120.0  # seconds that a due refit waits for the ledger to fall quiet
_SAVE_EVERY = 60.0


class Diary(Struct):
    """Which refits are owed, besides those that the schedule calls for."""

    requested: bool = False
    outdated_after: int | None = None  # models for later periods learned from what has changed


class Refits(CatalogStage):
    name = "refitter"
    batch = 100

    def __init__(self, log: Log, state: State) -> None:
        self.archive = Archive(log.settings.data_dir / "history", log.identity("observations"))
        self.models = Models(log.settings)
        super().__init__(log, state)
        self._syllabus = Syllabus(self.catalog, ())
        self._joiner = Joiner[messages.Observation]()
        self._due_since: float | None = None
        self._saved = time.monotonic()

    def start_of(self, source: Source) -> int:
        return self.archive.index.positions.get(str(source), 0)

    def receive(self, source: Source, value: bytes) -> Change | None:
        if source.topic == "models":
            receive_model(self.models, value)
            return None
        if source.topic != "observations":
            return super().receive(source, value)
        if self.archive.is_full:
            self._save()
        try:
            part = _DECODER.decode(value)
        except UNREADABLE:
            return None  # the forecaster makes the dead letter
        if (message := self._joiner.add(part.sale_point, part)) is None:
            return None
        seen = Observation.from_message(message, self.catalog.calendar)
        self.archive.add(message.revision, seen)
        return Change(Observation, None, seen.period)

    def step(self, step: Step) -> None:
        diary = one(step.store, Diary) or Diary()
        diary.requested |= self._is_requested(step)
        self._note(self.changes(step), diary)
        self.forget_changes()
        due = self._due(diary)
        step.busy = due is not None
        if due is not None and self._has_waited():
            self._refit(due, step)
            self._due_since = None
            if due > (self.archive.index.last or 0):
                diary.requested = False
            if diary.outdated_after is not None:
                diary.outdated_after = max(diary.outdated_after, due)
        elif due is None:
            diary.outdated_after = None
        step.store.put((), diary)
        if time.monotonic() > self._saved + _SAVE_EVERY:
            self._save()

    def close(self) -> None:
        self._save()
        super().close()

    def _is_requested(self, step: Step) -> bool:
        requested = False
        for message, payload in zip(step.messages, step.values(), strict=True):
            try:
                requested |= decode("refits", payload) is not None
            except BadEvent as error:
                step.outbox.refuse(step.source, message.offset() or 0, str(error), payload)
        return requested

    def _note(self, changes: list[Change], diary: Diary) -> None:
        changes = [change for change in changes if change.kind not in (Depot, Supply)]
        periods = [change.period for change in changes if change.period is not None]
        if len(periods) < len(changes) or any(p <= self._syllabus.through for p in periods):
            self._syllabus = Syllabus(self.catalog, ())
        # On the wall clock a correction waits for the next refit, or every late event would
        # revise every order. On the events clock, results must not depend on timing.
        if periods and self.settings.clock == "events":
            known = [] if diary.outdated_after is None else [diary.outdated_after]
            diary.outdated_after = min(periods + known)

    def _due(self, diary: Diary) -> int | None:
        """The first period that needs a model, or a better informed one."""
        index, fitted = self.archive.index, self.models.periods
        if index.last is None:
            return None
        coming = index.last + 1
        recent = range(coming - self.settings.correction_window, coming + 1)
        first = index.first_live
        scheduled = (
            []
            if first is None
            else [p for p in recent if is_refit_due(self.settings, p, first + 1)]
        )
        if self.settings.clock == "wall":
            owed = [coming] if scheduled and max(fitted, default=0) < scheduled[-1] else []
        else:
            after = coming if diary.outdated_after is None else diary.outdated_after
            owed = [p for p in scheduled if p not in fitted]
            owed += [p for p in fitted if p > after and p in recent]
        return min(owed, default=coming if diary.requested else None)

    def _has_waited(self) -> bool:
        """Whether the closes that came with the one that made a refit due are in, too."""
        self._due_since = self._due_since or time.monotonic()
        if time.monotonic() > self._due_since + _LONGEST_WAIT:
            return True
        if not ledger_is_behind(self.log, self.state):
            ends = self.log.ends(["observations", "models"])
            if all(self.reader.positions[source] >= end for source, end in ends.items()):
                return True
        time.sleep(0.02)
        return False

    def _refit(self, period: int, step: Step) -> None:
        began, calendar = time.monotonic(), self.catalog.calendar
        # A request refits a period's model afresh, from the one that served before it.
        previous = self.models.at(period - 1)
        model = self._fit(previous, period, step)
        kept = pack(model.parameters) == pack(previous.parameters)
        for part in release(model, self.models.version + 1, period, calendar, kept):
            step.outbox.send(Outgoing("models", model.name, msgspec.json.encode(part)))
        metrics.REFITS.labels("kept" if kept else "new").inc()
        metrics.REFIT_SECONDS.set(time.monotonic() - began)
        day = str(calendar.start(period))
        structlog.get_logger().info(
            "refitted", period=day, version=self.models.version + 1, kept=kept
        )

    def _fit(self, previous: Model, period: int, step: Step) -> Model:
        chosen = sample(self.archive.index.sizes)
        if chosen != self._syllabus.sale_points or self._syllabus.through >= period:
            self._syllabus = Syllabus(self.catalog, chosen)
        for past, observations in self.archive.read(chosen, self._syllabus.through, period):
            self._syllabus.add(past, observations)
        try:
            return self._syllabus.refit(previous)
        except Exception as error:
            structlog.get_logger().exception("the refit failed; the working model stays")
            metrics.REFITS.labels("failed").inc()
            day = self.catalog.calendar.start(period)
            cause = f"the working model stays: {error!r}"
            step.outbox.notify(
                messages.Notice(
                    id=f"refit-failed/{day}", kind="refit-failed", period=day, cause=cause
                )
            )
            return previous

    def _save(self) -> None:
        if self._joiner.is_idle:  # positions must not pass parts that are only in memory
            positions = self.reader.positions.items()
            self.archive.save({str(s): at for s, at in positions if s.topic == "observations"})
            self._saved = time.monotonic()
