"""`shelfcast status`, and the guards that stop a stage before it skips anything."""

import pytest
from confluent_kafka import TopicPartition
from confluent_kafka.admin import (
    AdminClient,
    AlterConfigOpType,
    ConfigEntry,
    ConfigResource,
    NewPartitions,
)

from kit import STAGES, Deployment, operate, run_worker, sale, until
from shelfcast.contracts import topics
from shelfcast.errors import ShelfcastError
from shelfcast.runtime.server_clients import ServerClients
from shelfcast.stack.ports import Ports
from shelfcast_ledger import CountingStage, IntakeStage

pytestmark = pytest.mark.servers


def status_of(stack, patience=60):
    """Each stage's condition, and the problems."""
    result = operate(stack, "status", "--json", "--patience", str(patience))
    (status,) = result.lines
    assert result.exit_code == bool(status["problems"])
    return {stage["stage"]: stage["condition"] for stage in status["stages"]}, status["problems"]


def admin_of(stack):
    return AdminClient({"bootstrap.servers": stack.settings.kafka})


def test_it_tells_a_running_stage_from_a_stalled_and_a_stopped_one(servers, tmp_path, monkeypatch):
    stages = [stage for stage in STAGES if stage.name != "cases"]
    with Deployment(servers, tmp_path, stages) as stack:
        until(lambda: list(status_of(stack)[0].values()).count("running") == len(stages))
        assert status_of(stack)[1] == ["cases has no worker."]
        monkeypatch.setattr(CountingStage, "step", lambda self, step: 1 / (not step.messages))
        stack.trade("shop", [0], a=1)
        until(lambda: status_of(stack, patience=0.5)[0]["books"] == "stalled")
        assert "Problem: books has work" in operate(stack, "status", "--patience", "0").stdout

        monkeypatch.undo()
        stack.stop()
        stack.stages = STAGES
        stack.start()
        assert stack.lines("orders", "shop", 1, "quantity") == {"a": 1}
        assert status_of(stack) == ({stage.name: "running" for stage in STAGES}, [])


def test_it_names_the_server_that_is_away(servers, tmp_path):
    stack = Deployment(servers, tmp_path)
    ports = Ports(usual=False)
    address = f"127.0.0.1:{ports.claim()}"
    stack.settings = stack.settings.changed(redis=f"redis://:hunter2@{address}/0")
    (problem,) = status_of(stack)[1]
    ports.release()
    assert problem.startswith(f"Redis at {address} failed")


def test_a_truncated_topic_stops_its_stage_even_if_the_groups_offsets_are_reset(servers, tmp_path):
    stack = Deployment(servers, tmp_path)
    stack.send("sales", *(sale("shop", 0, sku, 1) for sku in "abc"), partition=0)
    admin = admin_of(stack)
    third_message = TopicPartition(stack.settings.prefix + "sales", 0, 2)
    admin.delete_records([third_message])[third_message].result()
    consumer = stack.kafka.consumer("intake")
    consumer.commit(offsets=[third_message], asynchronous=False)
    consumer.close()
    with pytest.raises(ShelfcastError, match="going on would skip events"):
        run_worker(IntakeStage, stack)
    conditions, problems = status_of(stack, patience=0)
    assert conditions["intake"] == "broken"
    assert problems[0] == "intake needs offsets 0 to 1 of sales/0, which are no longer in Kafka."


def test_transient_messages_that_expired_unread_stop_nothing(servers, tmp_path):
    urgent = [stage for stage in STAGES if stage.name not in ("nowcaster", "planner")]
    with Deployment(servers, tmp_path, urgent, partitions=1, plan_ahead=1) as stack:
        stack.trade("shop", [0], a=1)
        stack.send("sales", sale("shop", 1, "a", 1))
        transient = (topics.OPEN_PERIODS, topics.REPLANS)
        until(lambda: all(stack.kafka.end_offsets(transient).values()))
        stack.stop()
        ends = stack.kafka.end_offsets(transient)
        admin = admin_of(stack)
        unread = [stack.kafka.topic_partition(*end) for end in ends.items()]
        for deletion in admin.delete_records(unread).values():
            deletion.result()
        assert not any("no longer in Kafka" in problem for problem in status_of(stack, 0)[1])

        stack.stages = STAGES
        stack.start()
        until(lambda: status_of(stack, patience=5)[1] == [], seconds=60)
        stack.close("shop", 1)
        assert stack.lines("planned-orders", "shop", 3, "quantity") == {"a": 1}


def test_partitions_may_be_added_to_input_but_not_where_state_is_keyed(servers, tmp_path):
    def grow(topic):
        name = stack.settings.prefix + topic
        admin = admin_of(stack)
        admin.create_partitions([NewPartitions(name, 3)])[name].result()
        until(lambda: len(admin.list_topics(name).topics[name].partitions) == 3)

    with Deployment(servers, tmp_path) as stack:
        stack.stop()
        grow("sales")
        until(lambda: stack.kafka.refresh().get("sales") == 3)
        stack.start()
        stack.send("sales", sale("shop", 0, "a", 2), partition=2)
        stack.close("shop", 0)
        assert stack.lines("orders", "shop", 1, "quantity") == {"a": 2}
    grow("internal.entries")
    with pytest.raises(ShelfcastError, match="has 3 partitions, and its state was built on 2"):
        run_worker(IntakeStage, stack)


def test_a_topic_that_was_made_again_is_refused_until_the_state_is_discarded(servers, tmp_path):
    with Deployment(servers, tmp_path) as stack:
        stack.trade("shop", [0], a=1)
        stack.driver.wait()
        stack.stop()
        name = stack.settings.prefix + "sales"
        admin = admin_of(stack)
        admin.delete_topics([name])[name].result()
        until(lambda: "sales" not in stack.kafka.refresh())
        with pytest.raises(ShelfcastError, match="sales is not the one that Redis"):
            run_worker(IntakeStage, stack)
        operate(stack, "rebuild", "--discard")
        stack.start()
        stack.kafka = ServerClients(stack.settings).kafka  # the old producer knew the old topic
        stack.send("sales", sale("shop", 0, "a", 2, id="late"), partition=0)
        assert stack.lines("observations", "shop", 0, "sold") == {"a": 3}


def test_unsuitable_settings_of_existing_topics_are_named(servers, tmp_path):
    with Deployment(servers, tmp_path, stages=[]) as stack:
        prefix = stack.settings.prefix
        changes = {"sales": ("cleanup.policy", "compact"), "models": ("retention.ms", "3600000")}
        resources = [
            ConfigResource(
                "topic",
                prefix + topic,
                incremental_configs=[
                    ConfigEntry(*setting, incremental_operation=AlterConfigOpType.SET)
                ],
            )
            for topic, setting in changes.items()
        ]
        admin = admin_of(stack)
        for answer in admin.incremental_alter_configs(resources).values():
            answer.result()

        def problems():
            return [text for text in status_of(stack)[1] if text.startswith(prefix)]

        until(lambda: len(problems()) == 2)
        expiring, compacted = problems()
        assert expiring.startswith(f"{prefix}models: Kafka deletes messages after 1 h")
        assert compacted.endswith("Set `cleanup.policy=delete`.")
        with pytest.raises(ShelfcastError, match=f"{prefix}sales: compaction keeps one message"):
            run_worker(IntakeStage, stack)
