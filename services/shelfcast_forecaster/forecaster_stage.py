"""Turns observations into forecasts, lost sales, and delivery demands for the dispatcher."""

from collections.abc import Iterator

import msgspec

from shelfcast.contracts import messages, topics
from shelfcast.contracts.decoding import UNREADABLE
from shelfcast.contracts.parts import join
from shelfcast.engine.forecasts.forecaster import Forecaster
from shelfcast.engine.forecasts.published_forecast import Contribution, Withdrawal
from shelfcast.engine.forecasts.rolling_forecast import (
    SALE_POINT_OVERHEAD,
    STEP_SERIES,
    ForecastResults,
    RollingForecast,
)
from shelfcast.engine.forecasts.to_cover.delivery_demand import DeliveryDemand
from shelfcast.engine.observations.observation import Observation
from shelfcast.engine.open_period.interim_demand import may_have_interim_orders
from shelfcast.runtime import metrics
from shelfcast.runtime.kafka.kafka_client import KafkaClient
from shelfcast.runtime.kafka.records import OutgoingRecord, origin_of
from shelfcast.runtime.redis.redis_client import RedisClient
from shelfcast.runtime.scheduling import timing
from shelfcast.runtime.stages.catalog_stage import CatalogStage
from shelfcast.runtime.stages.envelopes import Envelope
from shelfcast.runtime.stages.outbox import Outbox
from shelfcast.runtime.stages.revisions import complete_revisions
from shelfcast.runtime.stages.stage import Step
from shelfcast_forecaster.accuracy_metrics import AccuracyMetrics

_DECODER = msgspec.json.Decoder(messages.Observation)


class ForecasterStage(CatalogStage):
    """Runs the engine's `RollingForecast` for a partition's sale points, and publishes the results.

    A new or revised observation makes its sale point's forecasts due, and so does a change of plan
    or model that concerns it. One step works off only so many series and asks for another turn for
    the rest. Sale points with a fresh observation go first, since their orders are awaited.
    """

    name = "forecaster"
    batch = 2000
    overlaps_commits = True

    def __init__(self, kafka: KafkaClient, redis_client: RedisClient) -> None:
        super().__init__(kafka, redis_client)
        self._forecaster = Forecaster(self.catalog, self.models)
        self._accuracy_metrics = AccuracyMetrics()
        # When each sale point closed, passed on to the dispatcher for the close-to-order metric.
        self._close_times: dict[str, int] = {}

    def followed(self) -> dict[str, int]:
        # The model's name is part of a key, so a restart with another model shows here.
        return super().followed() | {f"model {self.settings.model}": 0}

    def step(self, step: Step) -> None:
        rolling_forecast = RollingForecast(self._forecaster, step.store)
        if self.followed().keys() != step.followed.keys():
            rolling_forecast.follow_model_setting()
        rolling_forecast.reconsider(self.changes(step))
        observations = list(self._observations(step))
        rolling_forecast.receive(observations)
        results = rolling_forecast.advance(_series_for_step(observations))
        self._publish(results, step.outbox)
        if not step.replayed_at:
            metrics.FALLBACKS.inc(results.fallbacks)
            for accuracy, is_new in results.accuracies:
                self._accuracy_metrics.add(accuracy, is_new)
        step.busy = rolling_forecast.has_work

    def _observations(self, step: Step) -> Iterator[Observation]:
        """The observations that this step's messages complete, without outdated revisions."""
        calendar = self.catalog.calendar
        envelopes = []
        decoded = {}
        for message, value in zip(step.messages, step.values(), strict=True):
            try:
                part = _DECODER.decode(value)
            except UNREADABLE as error:
                step.outbox.refuse(step.partition_id, message.offset() or 0, str(error), value)
                continue
            decoded[value] = part
            self._close_times[part.sale_point] = origin_of(message)
            period = calendar.period(part.period)
            envelopes.append(
                Envelope(part.sale_point, period, part.revision, part.part, part.parts, value)
            )
        for revision in complete_revisions(step.store, self.settings, envelopes):
            contents = [envelope.content for envelope in revision]
            # A part that came in an earlier step has to be decoded again.
            parts = [decoded.get(content) or _DECODER.decode(content) for content in contents]
            yield Observation.from_message(join(parts), calendar)

    def _publish(self, results: ForecastResults, outbox: Outbox) -> None:
        for (sale_point, _), (forecast, contribution) in results.published_forecasts.items():
            message = forecast.message(self.catalog.calendar, self.settings.model)
            outbox.revise("forecasts", sale_point, message)
            _contribute(contribution, results.former_depots[sale_point], outbox)
        for (sale_point, _), total in results.published_totals.items():
            total_message = total.total_message(
                self.catalog.calendar, self.settings.model, self.settings.horizon
            )
            outbox.revise("forecast-totals", sale_point, total_message)
        for demand in results.delivery_demands:
            closed_at = self._close_times.pop(demand.sale_point, 0)
            _send_to_depot(topics.DELIVERY_DEMAND, demand, outbox, origin=closed_at)
        if may_have_interim_orders(self.catalog):
            for sale_point in sorted({demand.sale_point for demand in results.delivery_demands}):
                outbox.send(OutgoingRecord(topics.OPEN_PERIODS, sale_point, b""))
        for accuracy, _ in results.accuracies:
            for lost in accuracy.lost_sales(self.catalog.calendar):
                # That nothing was lost is published only to correct an earlier message.
                outbox.revise("lost-sales", lost.sale_point, lost, unless_first=not lost.lines)
            for record in accuracy.records():
                sale_point = record.sale_point
                outbox.send_internal(topics.ACCURACY, sale_point, sale_point, record.period, record)
        for notice in results.notices:
            outbox.notify(notice)


def _contribute(contribution: Contribution, former_depots: set[str], outbox: Outbox) -> None:
    for depot in sorted(former_depots - {contribution.depot}):
        withdrawal = Withdrawal(contribution.sale_point, depot, contribution.period)
        _send_to_depot(topics.CONTRIBUTIONS, withdrawal, outbox, kind=withdrawal.stored_as)
    _send_to_depot(topics.CONTRIBUTIONS, contribution, outbox)


def _send_to_depot(
    topic: str,
    value: DeliveryDemand | Contribution | Withdrawal,
    outbox: Outbox,
    origin: int = 0,
    kind: str = "",
) -> None:
    """A sale point that changes depot has revisions at both, so the subject names the pair."""
    depot, name = value.depot, value.sale_point
    subject = f"{depot}\n{name}"
    outbox.send_internal(topic, depot, subject, value.period, value, origin, kind, about=name)


def _series_for_step(observations: list[Observation]) -> int:
    """Enough for the observations, whose orders are then held up by at most as many revisions."""
    observed = sum(len(observation.skus) + SALE_POINT_OVERHEAD for observation in observations)
    return min(2 * observed, STEP_SERIES) or timing.REVISION_STEP_SERIES
