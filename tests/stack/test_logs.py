import errno

import pytest

from shelfcast.stack import logs
from shelfcast.stack.logs import log_ending, rotate_if_full


@pytest.fixture
def log(tmp_path, monkeypatch):
    monkeypatch.setattr(logs, "MOST_BYTES", 5)
    return tmp_path / "a.log"


def contents(log):
    return {path.name: path.read_text() for path in log.parent.iterdir()}


def test_only_the_newest_logs_are_kept(log):
    for text in ("first", "second", "third", "fourth", "fifth", "new"):
        log.write_text(text)
        rotate_if_full(log)
    kept = {"a.log": "new", "a.log.1": "fifth", "a.log.2": "fourth", "a.log.3": "third"}
    assert contents(log) == kept


def test_of_a_log_that_was_never_rotated_only_the_end_is_kept(log):
    log.write_text("x" * 1000 + "last words")
    rotate_if_full(log)
    assert contents(log) == {"a.log": "", "a.log.1": "last words"}
    assert log_ending(log) == f"See {log}.1, which ends: last words"


def test_a_log_is_emptied_although_the_disk_is_full(log, monkeypatch):
    def refuse(_):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(logs, "open_private", refuse)
    log.write_text("too much")
    with pytest.raises(OSError, match="No space"):
        rotate_if_full(log)
    assert contents(log) == {"a.log": ""}


@pytest.mark.parametrize(
    "text",
    [
        "ERROR Exiting\nNo space\n\tat kafka.Kafka.main\n\n",
        "╭─ Error ──╮\n│ No space │\n╰──────────╯\n",
    ],
    ids=["java", "rich"],
)
def test_the_line_quoted_from_a_log_is_the_cause(tmp_path, text):
    log = tmp_path / "a.log"
    log.write_text(text, encoding="utf-8")
    assert log_ending(log) == f"See {log}, which ends: No space"
