"""Locks a stack's directory, makes it private, and keeps the `stack.json` that describes it."""

import json
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout

from shelfcast.errors import ShelfcastError
from shelfcast.private_files import make_private_folder, open_private, restrict, restrict_tree
from shelfcast.settings import Settings
from shelfcast.stack.ports import LOOPBACK

STACK_FILE = "stack.json"
_LOCK_FILE = "stack.lock"
_FOLDERS = ("kafka", "redis", "data", "logs")


@contextmanager
def occupy(directory: Path) -> Iterator[None]:
    """Keeps other stacks out of the directory. No `stack.json` is there on entry or after exit."""
    directory.mkdir(0o700, parents=True, exist_ok=True)
    try:
        held = _lock(directory).acquire(timeout=0.5)  # `running` may hold it for an instant
    except Timeout:
        raise ShelfcastError(
            f"{directory}: a stack is already running here. Stop it, or choose another directory."
        ) from None
    with held:
        _make_private(directory)
        (directory / STACK_FILE).unlink(missing_ok=True)
        try:
            yield
        finally:
            (directory / STACK_FILE).unlink(missing_ok=True)


def announce(
    directory: Path, settings: Settings, ports: Mapping[str, int], pids: Mapping[str, int]
) -> None:
    """Replaces `stack.json` in one step. `ports` are the services' HTTP ports."""
    urls = {name: f"http://{LOOPBACK}:{port}" for name, port in ports.items()}
    content: dict[str, Any] = {"kafka": settings.kafka, "redis": settings.redis}
    content |= {name: urls[name] for name in ("console", "connector") if name in urls}
    content["processes"] = {
        name: {"pid": pid} | ({"metrics": f"{urls[name]}/metrics"} if name in urls else {})
        for name, pid in pids.items()
    }
    content["settings"] = settings.with_secrets()

    draft = directory / f".{STACK_FILE}"
    with open_private(draft) as file:  # it may hold passwords and secrets
        file.write(json.dumps(content, indent=2).encode() + b"\n")
    draft.replace(directory / STACK_FILE)


def running(directory: Path) -> Settings:
    """Returns the settings of the stack that is up in `directory`, or raises if none is."""
    path = directory / STACK_FILE
    advice = f"Start one with `shelfcast up --dir {directory}`, and wait until it is ready."
    try:
        text = path.read_bytes()
        if not _is_occupied(directory):
            raise ShelfcastError(f"{path} was left by a stack that no longer runs. {advice}")
        return Settings.exactly(json.loads(text)["settings"])
    except (FileNotFoundError, NotADirectoryError):
        raise ShelfcastError(f"{directory}: no stack is up here. {advice}") from None
    except OSError as error:
        raise ShelfcastError(
            f"{path}: {error.strerror}. Run this as the user who started the stack."
        ) from None
    except (ValueError, KeyError, TypeError):
        raise ShelfcastError(
            f"{path} is damaged, or comes from another version of Shelfcast. Restart the stack."
        ) from None


def _make_private(directory: Path) -> None:
    """A directory that also holds other things, such as a project, keeps its own mode.

    So do the files in it, which may be the user's. Closing the stack's folders hides those too.
    """
    own = {*_FOLDERS, _LOCK_FILE, STACK_FILE, f".{STACK_FILE}"}
    if all(path.name in own for path in directory.iterdir()):
        restrict_tree(directory)
    for name in _FOLDERS:
        restrict(directory / name)
    make_private_folder(directory / "logs")


def _is_occupied(directory: Path) -> bool:
    """A lock dies with its holder, whereas a process id may have passed to another program."""
    try:
        with _lock(directory).acquire(timeout=0.05, poll_interval=0.01):
            return False
    except Timeout:
        return True


def _lock(directory: Path) -> FileLock:
    return FileLock(directory / _LOCK_FILE, mode=0o600, thread_local=False)
