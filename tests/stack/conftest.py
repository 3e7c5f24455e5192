import os
import subprocess
from functools import partial

import pytest

from kit import until
from shelfcast.stack.ports import Ports


@pytest.fixture(autouse=True)
def no_stated_servers(monkeypatch, tmp_path):
    """Keeps these tests off any servers that the developer's own settings name."""
    monkeypatch.chdir(tmp_path)
    for name in ("SHELFCAST_KAFKA", "SHELFCAST_REDIS"):
        monkeypatch.delenv(name, raising=False)


@pytest.fixture
def eventually():
    return partial(until, seconds=60)


@pytest.fixture
def alive():
    def is_alive(pid):
        # A container may have nothing that reaps orphans, so a zombie counts as dead.
        state = subprocess.run(["ps", "-o", "stat=", "-p", str(pid)], capture_output=True).stdout
        return state.strip()[:1] not in (b"", b"Z")

    assert is_alive(os.getpid())
    return is_alive


@pytest.fixture
def open_to_others():
    """Lists what other users have any access to in a folder. The umask denies them nothing."""
    before = os.umask(0)
    yield lambda folder: {
        str(path.relative_to(folder))
        for path in (folder, *folder.rglob("*"))
        if path.stat().st_mode & 0o077
    }
    os.umask(before)


@pytest.fixture
def spare_port():
    ports = Ports()
    yield ports.claim()
    ports.release()
