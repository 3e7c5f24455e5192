"""The settings of topics that somebody else has created."""

from types import SimpleNamespace

import pytest

from shelfcast.contracts import topics
from shelfcast.runtime.kafka.kafka_config import new_topic
from shelfcast.runtime.kafka.topic_settings import check_topic_settings
from shelfcast.settings import Settings

WEEK = str(7 * 86_400_000)


def findings(configs, **settings):
    kafka = SimpleNamespace(
        prefix="p.", settings=Settings(**settings), topic_configs=lambda _: configs
    )
    return check_topic_settings(kafka, configs)


def test_the_topics_that_shelfcast_creates_give_no_finding():
    assert findings({name: new_topic(name, Settings()).config for name in topics.ALL}) == []


@pytest.mark.parametrize(
    ("topic", "config", "severity", "remedy"),
    [
        ("observations", {"cleanup.policy": "compact,delete"}, "error", "cleanup.policy=delete"),
        ("orders", {"cleanup.policy": "compact"}, "problem", "cleanup.policy=delete"),
        ("sales", {"retention.ms": "3600000"}, "problem", "retention.ms=-1"),
        (topics.SNAPSHOT_PAGES, {"retention.ms": WEEK}, "warning", "retention.ms=-1"),
        (topics.USERS, {"retention.ms": WEEK}, "problem", "retention.ms=-1"),
        ("models", {"retention.bytes": "1000"}, "warning", "retention.bytes=-1"),
        ("orders", {"max.message.bytes": "1000"}, "warning", "max.message.bytes=1048588"),
        ("stock", {"message.timestamp.type": "CreateTime"}, "warning", "=LogAppendTime"),
        ("sales", {"unclean.leader.election.enable": "true"}, "warning", "enable=false"),
        ("sales", None, "warning", "DescribeConfigs"),
    ],
)
def test_a_finding_names_the_topic_and_what_to_change(topic, config, severity, remedy):
    (finding,) = findings({topic: config})
    assert finding.severity == severity
    assert finding.text.startswith(f"p.{topic}: ")
    assert remedy in finding.text


def test_a_brokers_week_of_retention_is_one_problem_if_there_are_no_snapshots():
    (finding,) = findings({name: {"retention.ms": WEEK} for name in topics.FACTS}, snapshot_hours=0)
    assert finding.severity == "problem"
    assert finding.text.startswith("p.closes, p.deliveries, p.returns and 2 more: Kafka deletes")


def test_a_new_topic_has_the_brokers_replication_unless_told_otherwise():
    assert new_topic("sales", Settings()).replication_factor == -1
    assert new_topic("sales", Settings(replication=3)).replication_factor == 3
