"""The history files on a disk that fills up."""

import errno
import os

import pytest

from kit import START, report
from shelfcast.engine.catalog import Catalog
from shelfcast.history.archive import Archive
from shelfcast.settings import Settings


def run_out_of_space(descriptor):
    os.ftruncate(descriptor, 0)
    raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))


@pytest.mark.parametrize("saved", [1, 4], ids=["a new file", "a merge of small files"])
def test_a_save_that_failed_leaves_no_trace_in_the_next(tmp_path, monkeypatch, saved):
    settings = Settings(data_dir=tmp_path)
    archive = Archive(settings, "origin")
    shops = [f"shop-{number}" for number in range(saved + 1)]
    for shop in shops:
        archive.save({})
        archive.add(1, report(shop, 0, sold={"bread": 3}).observation(Catalog(settings)))
    with monkeypatch.context() as full_disk:
        full_disk.setattr(os, "fsync", run_out_of_space)
        with pytest.raises(OSError, match="No space"):
            archive.save({})
    archive.save({})

    lines = Archive(settings).lines("observations").select("sale_point", "period", "sold")
    assert sorted(lines.collect().rows()) == [(shop, START, 3) for shop in shops]
