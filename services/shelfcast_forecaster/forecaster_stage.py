"""Observations in; forecasts, lost sales and the dispatcher's outlooks out."""

from collections.abc import Iterator

import msgspec
import numpy as np

from shelfcast.arrays import spans
from shelfcast.contracts import messages, topics
from shelfcast.contracts.decoding import UNREADABLE
from shelfcast.contracts.parts import join
from shelfcast.engine.forecasts.accuracy import PeriodAccuracy
from shelfcast.engine.forecasts.forecaster import Forecaster
from shelfcast.engine.forecasts.published_forecast import DECIMALS
from shelfcast.engine.forecasts.rolling_forecast import (
    SALE_POINT_OVERHEAD,
    STEP_SERIES,
    ForecastResults,
    RollingForecast,
)
from shelfcast.engine.observations.observation import Observation
from shelfcast.runtime import metrics
from shelfcast.runtime.kafka.kafka_client import KafkaClient
from shelfcast.runtime.kafka.records import origin_of
from shelfcast.runtime.redis.redis_client import RedisClient
from shelfcast.runtime.stages.catalog_stage import CatalogStage
from shelfcast.runtime.stages.outbox import Outbox
from shelfcast.runtime.stages.revisions import Envelope, complete_revisions
from shelfcast.runtime.stages.stage import Step
from shelfcast_forecaster.accuracy_metrics import AccuracyMetrics

_DECODER = msgspec.json.Decoder(messages.Observation)
_SHORT_STEP = 4000  # series; a close that comes during revisions waits for no more than these


class ForecasterStage(CatalogStage):
    name = "forecaster"
    batch = 2000
    overlaps_commits = True

    def __init__(self, kafka: KafkaClient, redis_client: RedisClient) -> None:
        super().__init__(kafka, redis_client)
        self.forecaster, self.accuracy_metrics = (
            Forecaster(self.catalog, self.models),
            AccuracyMetrics(),
        )
        self._origins: dict[str, int] = {}  # for the close-to-order metric

    def followed(self) -> dict[str, int]:
        return super().followed() | {f"model {self.settings.model}": 0}

    def step(self, step: Step) -> None:
        rolling_forecast = RollingForecast(self.forecaster, step.store)
        if self.followed().keys() != step.followed.keys():
            rolling_forecast.follow_model_setting()
        rolling_forecast.reconsider(self.changes(step))
        rolling_forecast.receive(observations := list(self._observations(step)))
        series = sum(len(seen.skus) + SALE_POINT_OVERHEAD for seen in observations)
        # Awaited orders go first, and are held up by no more than as many revisions.
        findings = rolling_forecast.advance(min(2 * series, STEP_SERIES) or _SHORT_STEP)
        self._publish(findings, step.outbox)
        if not step.replayed_at:
            metrics.FALLBACKS.inc(findings.fallbacks)
            for review, news in findings.accuracies:
                self.accuracy_metrics.add(review, news)
        step.busy = rolling_forecast.has_work

    def _observations(self, step: Step) -> Iterator[Observation]:
        calendar, envelopes, decoded = self.catalog.calendar, [], {}
        for message, value in zip(step.messages, step.values(), strict=True):
            try:
                decoded[value] = seen = _DECODER.decode(value)
            except UNREADABLE as error:
                step.outbox.refuse(step.partition_id, message.offset() or 0, str(error), value)
                continue
            about = seen.sale_point, calendar.period(seen.period), seen.revision
            self._origins[seen.sale_point] = origin_of(message)
            envelopes.append(Envelope(*about, seen.part, seen.parts, value))
        for pieces in complete_revisions(step.store, self.settings, envelopes):
            parts = [decoded.get(e.content) or _DECODER.decode(e.content) for e in pieces]
            yield Observation.from_message(join(parts), calendar)

    def _publish(self, findings: ForecastResults, outbox: Outbox) -> None:
        calendar, model = self.catalog.calendar, self.settings.model
        for (name, period), (projection, share) in findings.published_forecasts.items():
            outbox.revise("forecasts", name, projection.message(calendar, model))
            outbox.send_internal(topics.CONTRIBUTIONS, name, name, period, share)
        for outlook in findings.delivery_demands:
            subject = f"{outlook.depot}\n{outlook.sale_point}"
            origin = self._origins.pop(outlook.sale_point, 0)
            outbox.send_internal(
                topics.DELIVERY_DEMAND, outlook.depot, subject, outlook.period, outlook, origin
            )
        for review, _ in findings.accuracies:
            for lost in self._lost_sales(review):
                outbox.revise("lost-sales", lost.sale_point, lost, unless_first=not lost.lines)
            for verdict in review.records():
                name = verdict.sale_point
                outbox.send_internal(topics.ACCURACY, name, name, verdict.period, verdict)
        for notice in findings.notices:
            outbox.notify(notice)

    def _lost_sales(self, review: PeriodAccuracy) -> Iterator[messages.LostSales]:
        day, lost = self.catalog.calendar.start(review.period), review.lost.round(DECIMALS)
        pieces = spans(map(len, review.skus))
        for name, skus, piece in zip(review.sale_points, review.skus, pieces, strict=True):
            some = np.flatnonzero(lost[piece] > 0)
            lines = list(map(messages.LostSalesLine, skus[some], lost[piece][some].tolist()))
            yield messages.LostSales(sale_point=name, period=day, lines=lines)
