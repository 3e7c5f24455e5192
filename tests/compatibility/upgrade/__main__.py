"""Records the folder that a commit of this repository writes, and how that commit goes on from it.

The commit's code runs on the packages that are installed now, so record it when it is released.
"""

import argparse
import os
import subprocess
import sys
import tarfile
import tempfile
from pathlib import Path

from confluent_kafka.admin import AdminClient, AlterConfigOpType, ConfigEntry, ConfigResource

from compatibility.upgrade import going_on, trading
from compatibility.upgrade.running_stack import RunningStack
from kit import up

REPOSITORY = Path(__file__).parents[3]
DATA_FOLDERS = ("kafka/data", "redis", "data/history")  # the rest is logs, or rewritten at a start


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("name", help="the release's version, which names the recording")
    parser.add_argument("commit")
    asked = parser.parse_args()
    commit = _git("rev-parse", f"{asked.commit}^{{commit}}").decode().strip()
    place = going_on.RECORDINGS / asked.name
    if place.exists():
        sys.exit(f"{place} is recorded already. Delete it to record it again.")

    with tempfile.TemporaryDirectory() as name:
        scratch = Path(name)
        _run_code_of(commit, scratch / "code")
        earlier = _trade_until_the_upgrade(scratch / "before")
        _pack(scratch / "before", scratch / going_on.FOLDER_FILE)
        going_on.unpack(scratch, scratch / "after")
        outcome = going_on.go_on(scratch / "after")
        place.mkdir(parents=True)
        (place / going_on.FOLDER_FILE).write_bytes((scratch / going_on.FOLDER_FILE).read_bytes())
    going_on.Recording(commit, earlier, outcome).save(place)


def _git(*arguments):
    return subprocess.check_output(["git", *arguments], cwd=REPOSITORY)


def _run_code_of(commit, code):
    """From now on, every process that this one starts imports that commit's packages."""
    code.mkdir()
    subprocess.run(["tar", "-x"], input=_git("archive", commit), cwd=code, check=True)
    os.environ["PYTHONPATH"] = os.pathsep.join([str(code / "shared"), str(code / "services")])
    asking = [sys.executable, "-c", "import shelfcast; print(shelfcast.__file__)"]
    assert subprocess.check_output(asking, text=True).startswith(str(code))


def _trade_until_the_upgrade(folder):
    """Returns the digests of what was published."""
    with up(folder, **trading.SETTINGS) as announced:
        stack = RunningStack(folder, announced())
        _keep_messages_for_ever(stack.announced["kafka"])
        for events in trading.before_the_upgrade():
            stack.trade(events)
        messages = going_on.published(stack)
    return {topic: sorted(map(going_on.digest, texts)) for topic, texts in messages.items()}


def _keep_messages_for_ever(kafka):
    """Kafka would otherwise delete the recorded results once they are old."""
    admin = AdminClient({"bootstrap.servers": kafka})
    for_ever = ConfigEntry("retention.ms", "-1", incremental_operation=AlterConfigOpType.SET)
    topics = [
        ConfigResource("topic", name, incremental_configs=[for_ever])
        for name in admin.list_topics(timeout=60).topics
        if name.startswith("shelfcast.")
    ]
    for change in admin.incremental_alter_configs(topics).values():
        change.result(60)


def _pack(folder, file):
    def without_owner(member):
        return member.replace(uid=0, gid=0, uname="", gname="", mtime=0, deep=False)

    with tarfile.open(file, "w:xz") as archive:
        for name in DATA_FOLDERS:
            archive.add(folder / name, name, filter=without_owner)


main()
