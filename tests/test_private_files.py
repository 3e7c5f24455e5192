import os
import stat

import pytest

from shelfcast.history.archive import Archive
from shelfcast.private_files import restrict_tree
from shelfcast.settings import Settings


@pytest.fixture(autouse=True)
def usual_umask():
    before = os.umask(0o022)
    yield
    os.umask(before)


def mode(path):
    return stat.S_IMODE(path.stat().st_mode)


def test_what_a_link_points_to_keeps_its_mode(tmp_path):
    (tmp_path / "orders.csv").touch()
    (tmp_path / "stack").mkdir()
    (tmp_path / "stack/link").symlink_to(tmp_path / "orders.csv")
    restrict_tree(tmp_path / "stack")
    assert (mode(tmp_path / "stack"), mode(tmp_path / "orders.csv")) == (0o700, 0o644)


def test_new_history_files_are_private(tmp_path):
    archive = Archive(Settings(data_dir=tmp_path), "origin")
    archive.save({})
    assert (mode(archive.folder), mode(archive.folder / "index.json")) == (0o700, 0o600)


def test_the_writer_makes_earlier_history_files_private(tmp_path):
    earlier = tmp_path / "history/observations-1.parquet"
    earlier.parent.mkdir()
    earlier.touch()
    Archive(Settings(data_dir=tmp_path), "origin")
    assert (mode(earlier.parent), mode(earlier)) == (0o700, 0o600)
