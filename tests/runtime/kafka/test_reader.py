from types import SimpleNamespace

from shelfcast.runtime.kafka.reader import poll_batch


def test_a_backlog_of_long_messages_is_taken_a_few_megabytes_at_a_time():
    backlog = SimpleNamespace(poll=lambda _: bytes(900_000))
    backlog.consume = lambda count, _: [bytes(900_000)] * count
    assert len(poll_batch(backlog, 2000, 0)) == 8
    assert len(poll_batch(backlog, 3, 0)) == 3
