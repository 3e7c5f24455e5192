"""The part of `shelfcast status` that looks at the connector and its receivers."""

from contextlib import closing
from typing import NamedTuple

from shelfcast.receivers.receiver_log import ReceiverLog
from shelfcast.receivers.states import ReceiverState, read_report, receiver_states
from shelfcast.runtime.kafka.kafka_client import KafkaClient
from shelfcast.runtime.redis.redis_client import RedisClient


class ReceiverStatus(NamedTuple):
    states: list[ReceiverState]
    problems: list[str]
    warnings: list[str]


def check_receivers(kafka: KafkaClient, redis_client: RedisClient) -> ReceiverStatus:
    """A silent connector is only a warning if the settings give it no work: it may be retired."""
    report = read_report(redis_client)
    with closing(ReceiverLog(kafka)) as receiver_log:
        status = ReceiverStatus(receiver_states(report, receiver_log.parked()), [], [])
    if report and report.is_stale:
        findings = status.problems if kafka.settings.needs_connector else status.warnings
        findings.append(f"The connector has not reported since {report.at:%Y-%m-%d %H:%M} UTC.")
        return status
    if report is None and kafka.settings.needs_connector:
        status.problems.append("The settings name receivers or tills, and no connector reports.")
    if report and report.stalled:
        status.problems.append("The connector's forwarder has work, and makes no progress.")
    for state in status.states:
        if state.error:
            status.problems.append(f"Receiver {state.name} {state.error}.")
        if state.parked:
            status.problems.append(
                f"Receiver {state.name} has refused {state.parked:,} of its messages. "
                "See `shelfcast parked list`."
            )
    return status
