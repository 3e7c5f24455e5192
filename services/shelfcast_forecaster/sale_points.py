"""Observations in; forecasts, lost sales and the dispatcher's outlooks out."""

from collections.abc import Iterator

import msgspec
import numpy as np

from shelfcast.arrays import spans
from shelfcast.contracts import messages, topics
from shelfcast.contracts.decoding import UNREADABLE
from shelfcast.engine.forecaster import Forecaster
from shelfcast.engine.observation import Observation
from shelfcast.engine.outlook import DECIMALS
from shelfcast.engine.review import Review
from shelfcast.engine.timeline import OVERHEAD, STEP_SERIES, Findings, Timeline
from shelfcast.runtime import metrics
from shelfcast.runtime.following import CatalogStage
from shelfcast.runtime.lease import State
from shelfcast.runtime.log import Log, origin_of
from shelfcast.runtime.mail import Envelope, Outbox, whole
from shelfcast.runtime.stage import Step
from shelfcast_forecaster.scoreboard import Scoreboard

_DECODER = msgspec.json.Decoder(messages.Observation)
_SHORT_STEP = 4000  # series; a close that comes during revisions waits for no more than these


class SalePoints(CatalogStage):
    name = "forecaster"
    batch = 2000
    eager = True

    def __init__(self, log: Log, state: State) -> None:
        super().__init__(log, state)
        self.forecaster, self.scoreboard = Forecaster(self.catalog, self.models), Scoreboard()
        self._origins: dict[str, int] = {}  # for the close-to-order metric

    def followed(self) -> dict[str, int]:
        return super().followed() | {f"model {self.settings.model}": 0}

    def step(self, step: Step) -> None:
        timeline = Timeline(self.forecaster, step.store)
        if self.followed().keys() != step.followed.keys():
            timeline.follow_model_setting()
        timeline.reconsider(self.changes(step))
        timeline.record(observations := list(self._observations(step)))
        series = sum(len(seen.skus) + OVERHEAD for seen in observations)
        # Awaited orders go first, and are held up by no more than as many revisions.
        findings = timeline.advance(min(2 * series, STEP_SERIES) or _SHORT_STEP)
        self._publish(findings, step.outbox)
        if not step.replayed_at:
            metrics.FALLBACKS.inc(findings.fallbacks)
            for review, news in findings.reviews:
                self.scoreboard.add(review, news)
        step.busy = bool(timeline.agenda.due)

    def _observations(self, step: Step) -> Iterator[Observation]:
        calendar, envelopes, decoded = self.catalog.calendar, [], {}
        for message, value in zip(step.messages, step.values(), strict=True):
            try:
                decoded[value] = seen = _DECODER.decode(value)
            except UNREADABLE as error:
                step.outbox.refuse(step.source, message.offset() or 0, str(error), value)
                continue
            about = seen.sale_point, calendar.period(seen.period), seen.revision
            self._origins[seen.sale_point] = origin_of(message)
            envelopes.append(Envelope(*about, seen.part, seen.parts, value))
        for pieces in whole(step.store, self.settings, envelopes):
            parts = [decoded.get(e.content) or _DECODER.decode(e.content) for e in pieces]
            lines = [line for part in parts for line in part.lines]
            yield Observation.from_message(msgspec.structs.replace(parts[0], lines=lines), calendar)

    def _publish(self, findings: Findings, outbox: Outbox) -> None:
        calendar, model = self.catalog.calendar, self.settings.model
        for (name, period), (projection, share) in findings.projections.items():
            outbox.revise("forecasts", name, projection.message(calendar, model))
            outbox.pass_on(topics.SHARES, name, name, period, share)
        for outlook in findings.outlooks:
            subject = f"{outlook.depot}\n{outlook.sale_point}"
            origin = self._origins.pop(outlook.sale_point, 0)
            outbox.pass_on(topics.OUTLOOKS, outlook.depot, subject, outlook.period, outlook, origin)
        for review, _ in findings.reviews:
            for lost in self._lost_sales(review):
                outbox.revise("lost-sales", lost.sale_point, lost, unless_first=not lost.lines)
            for verdict in review.verdicts():
                name = verdict.sale_point
                outbox.pass_on(topics.REVIEWS, name, name, verdict.period, verdict)
        for notice in findings.notices:
            outbox.notify(notice)

    def _lost_sales(self, review: Review) -> Iterator[messages.LostSales]:
        day, lost = self.catalog.calendar.start(review.period), review.lost.round(DECIMALS)
        pieces = spans(map(len, review.skus))
        for name, skus, piece in zip(review.sale_points, review.skus, pieces, strict=True):
            some = np.flatnonzero(lost[piece] > 0)
            lines = list(map(messages.LostSalesLine, skus[some], lost[piece][some].tolist()))
            yield messages.LostSales(sale_point=name, period=day, lines=lines)
