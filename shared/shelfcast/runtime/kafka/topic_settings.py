"""Finds the settings of existing topics under which messages would be lost, refused or misread."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from typing import Literal, NamedTuple

from shelfcast.contracts import topics
from shelfcast.runtime.kafka.kafka_client import KafkaClient
from shelfcast.runtime.kafka.publisher import LONGEST_MESSAGE
from shelfcast.settings import Settings

# A service refuses to start on an error. `status` fails on an error or a problem.
Severity = Literal["error", "problem", "warning"]

_HOUR = 3_600_000  # milliseconds
_SNAPSHOTS_TO_OUTLAST = 3  # the two that are kept, and one that is late
_TOPICS_NAMED = 3
_NEEDED = topics.STATE_SOURCES | {topics.SNAPSHOTS, topics.SNAPSHOT_PAGES}


class Finding(NamedTuple):
    severity: Severity
    text: str


def check_topic_settings(kafka: KafkaClient, names: Iterable[str]) -> list[Finding]:
    """One finding for each unsuitable value, with the topics that have it and what to change."""
    configs = kafka.topic_configs(names)
    having = defaultdict(list)
    for name, config in sorted(configs.items()):
        for finding in _findings(name, config, kafka.settings):
            having[finding].append(kafka.prefix + name)
    return [
        Finding(severity, f"{_listed(its_topics)}: {text}")
        for (severity, text), its_topics in having.items()
    ]


def _findings(name: str, config: Mapping[str, str] | None, settings: Settings) -> Iterator[Finding]:
    if config is None:
        yield Finding("warning", "the settings are not checked. Grant the right DescribeConfigs.")
        return
    if "compact" in config.get("cleanup.policy", ""):
        yield Finding(
            "error" if name in _NEEDED else "problem",
            "compaction keeps one message of each key, and all of them count. "
            "Set `cleanup.policy=delete`.",
        )
    if int(config.get("max.message.bytes", LONGEST_MESSAGE)) < LONGEST_MESSAGE:
        yield Finding(
            "warning", "long messages would be refused. Set `max.message.bytes=1048588` or more."
        )
    if name in topics.STATEMENTS and config.get("message.timestamp.type") == "CreateTime":
        yield Finding(
            "warning",
            "of two statements on different partitions, the one that is read last holds. "
            "Set `message.timestamp.type=LogAppendTime`.",
        )
    if name in _NEEDED:
        yield from _retention_findings(config, settings)
    limits = (int(config.get(limit, -1)) for limit in ("retention.ms", "retention.bytes"))
    if name in (*topics.ACCESS, topics.RECEIVERS) and max(limits) >= 0:
        yield Finding(
            "problem",
            "Kafka deletes old messages, and nothing else holds them. "
            "Set `retention.ms=-1` and `retention.bytes=-1`.",
        )


def _retention_findings(config: Mapping[str, str], settings: Settings) -> Iterator[Finding]:
    remedy = "and let SHELFCAST_RETENTION_DAYS delete what is needed no more."
    if (hours := int(config.get("retention.ms", -1)) / _HOUR) >= 0:
        is_outlasted = 0 < _SNAPSHOTS_TO_OUTLAST * settings.snapshot_hours <= hours
        when = "if the snapshots stop" if is_outlasted else "before a snapshot has them"
        yield Finding(
            "warning" if is_outlasted else "problem",
            f"Kafka deletes messages after {hours:g} h, which loses them {when}. "
            f"Set `retention.ms=-1`, {remedy}",
        )
    if (size := int(config.get("retention.bytes", -1))) >= 0:
        yield Finding(
            "warning",
            f"Kafka deletes messages beyond {size:,} bytes, whether or not a snapshot has them. "
            f"Set `retention.bytes=-1`, {remedy}",
        )
    if config.get("unclean.leader.election.enable") == "true":
        yield Finding(
            "warning",
            "a new leader may lack acknowledged messages. "
            "Set `unclean.leader.election.enable=false`.",
        )


def _listed(names: list[str]) -> str:
    others = len(names) - _TOPICS_NAMED
    shown = ", ".join(names[:_TOPICS_NAMED])
    return f"{shown} and {others} more" if others > 0 else shown
