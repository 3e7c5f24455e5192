from types import SimpleNamespace

from confluent_kafka import Message

from shelfcast.runtime.worker.input_buffer import InputBuffer, due_partitions


def stage(linger):
    def is_urgent(partition_id, messages):
        return b"close" in map(Message.value, messages)

    return SimpleNamespace(batch=3, linger=linger, is_urgent=is_urgent)


def holding(*values):
    buffer = InputBuffer(0)
    for offset, value in enumerate(values):
        buffer.add([Message(offset=offset, value=value)])
    return buffer


def test_messages_wait_until_one_is_urgent_a_batch_is_full_or_their_time_is_up():
    waiting = {"empty": holding(), "sale": holding(b"sale")}
    assert due_partitions(waiting, stage(linger=3600)) == []
    assert due_partitions(waiting, stage(linger=0)) == ["sale"]
    assert due_partitions(waiting | {"close": holding(b"sale", b"close")}, stage(3600)) == ["close"]
    assert due_partitions(waiting | {"full": holding(b"a", b"b", b"c")}, stage(3600)) == ["full"]


def test_messages_whose_time_is_up_take_turns_and_let_urgent_ones_pass_but_not_for_ever(
    monkeypatch,
):
    def at(second):
        monkeypatch.setattr(
            "shelfcast.runtime.worker.input_buffer.time", SimpleNamespace(monotonic=lambda: second)
        )

    at(100)
    older = holding(b"sale")
    at(101)
    waiting = {"newer": holding(b"sale"), "older": older}
    at(115)
    close = {"close": holding(b"close")}
    assert due_partitions(waiting, stage(linger=10)) == ["older"]
    assert due_partitions(waiting | close, stage(linger=10)) == ["close"]
    at(120)
    assert due_partitions(waiting | close, stage(linger=10)) == ["older", "close"]
