"""Starts a stack on a recorded folder, trades on, and notes all that can be seen from outside."""

import gzip
import hashlib
import json
import tarfile
from dataclasses import dataclass
from pathlib import Path

import polars as pl

from compatibility.upgrade import trading
from compatibility.upgrade.running_stack import RunningStack
from kit import shelfcast, up

RECORDINGS = Path(__file__).parent / "released"
FOLDER_FILE = "folder.tar.xz"
OUTCOME_FILE = "outcome.json.gz"

# The topics whose messages have revisions, and the field that says whom a message is about.
SUBJECTS = {
    "observations": "sale_point",
    "forecasts": "sale_point",
    "depot-forecasts": "depot",
    "lost-sales": "sale_point",
    "orders": "sale_point",
    "manifests": "depot",
    "consensus": "period",
}
OUTPUTS = (*SUBJECTS, "models", "exceptions", "dead-letters")


@dataclass
class Outcome:
    """What came of going on from a folder. It holds JSON values only, so that it can be saved."""

    messages: dict  # by topic: all that it holds at the end, as text
    downloads: dict  # by name: the text of a picking list
    history: dict  # by table: the latest revision of each row in the history files
    kept_files: list  # the folder's history files that are still there, unchanged
    rewritten: list  # the kinds of Redis key under which a stored value was replaced or deleted
    handled: dict  # by topic: how many of the tills' and depots' messages were handled
    replayed: list  # the stages that said that they make their state again from the log
    kinds_left: list = ()  # the kinds of Redis key that there are at the end


@dataclass
class Recording:
    """What a release left besides its folder."""

    commit: str
    earlier: dict  # by topic: the digests of the messages that the folder holds
    outcome: Outcome

    def save(self, place):
        text = json.dumps(vars(self) | {"outcome": vars(self.outcome)}, sort_keys=True)
        (place / OUTCOME_FILE).write_bytes(gzip.compress(text.encode(), mtime=0))

    @classmethod
    def load(cls, place):
        saved = json.loads(gzip.decompress((place / OUTCOME_FILE).read_bytes()))
        return cls(saved["commit"], saved["earlier"], Outcome(**saved["outcome"]))


def digest(text):
    return hashlib.sha256(text.encode()).hexdigest()[:16]


def published(stack):
    return {topic: [value.decode() for value in stack.read(topic)] for topic in OUTPUTS}


def unpack(place, folder, only=""):
    """Unpacks a recorded folder, or the part of it whose paths start with `only`."""
    with tarfile.open(place / FOLDER_FILE) as archive:
        members = [member for member in archive if member.name.startswith(only)]
        archive.extractall(folder, members, filter="data")


def go_on(folder):
    files = _history_files(folder)
    with up(folder, **trading.SETTINGS) as announced:
        stack = RunningStack(folder, announced())
        stored = stack.stored_values()
        for events in trading.after_the_upgrade():
            stack.trade(events)
        messages = published(stack)
        downloads = _picking_lists(stack)
        handled = stack.counter("shelfcast_messages_total", "topic")
        left = stack.stored_values()
    return Outcome(
        messages=messages,
        downloads=downloads,
        history=_history(folder),
        kept_files=sorted(name for name, _ in files.items() & _history_files(folder).items()),
        rewritten=sorted({key.partition("[")[0] for key, _ in stored.items() - left.items()}),
        handled={topic: handled[topic] for topic in ("sales", "deliveries", "returns")},
        replayed=_stages_that_replayed(folder),
        kinds_left=sorted({key.partition("[")[0] for key in left}),
    )


def _picking_lists(stack):
    """The console makes its list from the topics, and the command from Redis."""
    period = trading.day(trading.LAST_DAY + 1)
    file = stack.folder / "picking.csv"
    flags = ["--depot", "north", "--period", period, "--out", file, "--stack", stack.folder]
    shelfcast("orders", *flags)
    return {
        "command": file.read_text("utf-8-sig"),
        "console": stack.download("/api/depot/picking.csv", depot="north", period=period),
    }


def _history_files(folder):
    return {path.name: path.read_bytes() for path in folder.glob("data/history/*.parquet")}


def _history(folder):
    place = folder / "data" / "history"
    files = json.loads((place / "index.json").read_text())["files"]
    tables = {}
    for table in ("observations", "reviews"):
        parts = [pl.read_parquet(place / file["name"]) for file in files if file["table"] == table]
        rows = pl.concat(parts, how="diagonal")
        is_latest = pl.col("revision") == pl.col("revision").max().over("period", "sale_point")
        rows = rows.filter(is_latest).drop("revision").fill_nan(None).unique()
        tables[table] = rows.sort("period", "sale_point", "sku").to_dicts()
    return tables


def _stages_that_replayed(folder):
    lines = [line for path in folder.glob("logs/*") for line in path.read_text().splitlines()]
    return sorted({json.loads(line)["stage"] for line in lines if "lost commits" in line})
