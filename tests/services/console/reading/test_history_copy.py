"""A console with a disk of its own copies the history files from the refitter's HTTP server."""

import os
import shutil
import threading
from contextlib import ExitStack

import httpx
import pytest

import shelfcast_refitter
from kit import report, until
from shelfcast.engine.catalog import Catalog
from shelfcast.errors import ShelfcastError
from shelfcast.history.archive import Archive
from shelfcast.history.archive_listing import authorization
from shelfcast.runtime.errors import Unreachable
from shelfcast.runtime.worker.service import http_server
from shelfcast.settings import Settings
from shelfcast_console.reading.history_copy import HistoryCopy
from shelfcast_console.settings import ConsoleSettings

TOKEN = "a token für tests"


@pytest.fixture
def settings(tmp_path):
    return Settings(data_dir=tmp_path, history_token=TOKEN)


@pytest.fixture
def serve():
    """Starts a refitter's HTTP server, and returns its address."""
    with ExitStack() as teardown:

        def start(settings):
            server = teardown.enter_context(http_server(settings, 0, [], shelfcast_refitter.ROUTES))
            threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
            teardown.callback(server.shutdown)
            return f"http://127.0.0.1:{server.server_port}"

        yield start


def save(settings, offset, sold):
    archive = Archive(settings, "test")
    archive.add(1, report("shop", offset, sold={"bread": sold}).observation(Catalog(settings)))
    archive.save({"observations": offset})
    return archive


def names_in(archive):
    return {path.name for path in archive.folder.iterdir()}


def sales_in(copy):
    copy.update()
    copy.check()
    lines = Archive(copy.settings).lines("observations").sort("period")
    return lines.collect()["sold"].to_list()


def test_the_copy_follows_saves_and_merges_and_keeps_no_more_than_the_refitter(settings, serve):
    copy = HistoryCopy(settings, serve(settings))
    assert sales_in(copy) == []
    for offset in range(12):
        archive = save(settings, offset, sold=offset)
        assert sales_in(copy) == list(range(offset + 1))
        assert names_in(Archive(copy.settings)) == names_in(archive)


def test_a_file_is_fetched_once_even_after_a_restart(settings, serve):
    url = serve(settings)
    (file,) = save(settings, 0, sold=1).index.files
    copy = HistoryCopy(settings, url)
    copy.update()
    path = Archive(copy.settings).folder / file.name
    first = path.stat().st_ino
    save(settings, 1, sold=2)
    assert sales_in(HistoryCopy(settings, url)) == [1, 2]
    assert path.stat().st_ino == first


def test_files_that_were_made_anew_under_the_same_names_are_fetched_again(settings, serve):
    copy = HistoryCopy(settings, serve(settings))
    archive = save(settings, 0, sold=1)
    os.utime(archive.folder / archive.index.files[0].name, (0, 0))
    assert sales_in(copy) == [1]
    shutil.rmtree(archive.folder)
    save(settings, 0, sold=2)
    assert sales_in(copy) == [2]


def test_the_last_whole_copy_serves_while_a_file_cannot_be_had(settings, serve):
    copy = HistoryCopy(settings, serve(settings))
    save(settings, 0, sold=1)
    copy.update()
    archive = save(settings, 1, sold=2)
    newest = archive.folder / archive.index.files[-1].name
    hidden = newest.rename(archive.folder / "hidden")
    assert sales_in(copy) == [1]
    hidden.rename(newest)
    assert sales_in(copy) == [1, 2]


@pytest.mark.parametrize(
    ("refitters", "consoles"), [(TOKEN, "another"), (TOKEN, None), (None, TOKEN), (None, None)]
)
def test_without_the_same_token_nothing_is_copied(settings, serve, refitters, consoles):
    save(settings, 0, sold=1)
    url = serve(settings.changed(history_token=refitters))
    with pytest.raises(Unreachable, match=r"refitter at 127\.0\.0\.1.*SHELFCAST_HISTORY_TOKEN"):
        sales_in(HistoryCopy(settings.changed(history_token=consoles), url))


def test_only_history_files_are_served_and_only_with_the_token(settings, serve):
    (file,) = save(settings, 0, sold=1).index.files
    (settings.data_dir / "other.parquet").touch()
    with httpx.Client(base_url=serve(settings), trust_env=False) as client:
        assert client.get(f"/history/{file.name}").status_code == 403
        client.headers["Authorization"] = authorization(TOKEN)
        assert client.get(f"/history/{file.name}").status_code == 200
        for name in ("..%2Fother.parquet", f"{settings.data_dir}/other.parquet", "index.json"):
            assert client.get(f"/history/{name}").status_code == 404


@pytest.mark.parametrize("url", ["refitter:9100", "http://me:secret@refitter", "http://a:port"])
def test_a_malformed_address_is_refused(url):
    with pytest.raises(ShelfcastError, match="REFITTER_URL: write it as http://HOST:PORT"):
        ConsoleSettings.load(refitter_url=url)


@pytest.mark.servers
def test_pages_wait_for_the_first_copy_and_events_do_not(world, console, serve, tmp_path):
    beside_refitter = world.stack.settings.changed(history_token=TOKEN)
    apart = beside_refitter.changed(data_dir=tmp_path)
    copy = HistoryCopy(apart, serve(beside_refitter))
    client = console(apart, copy)
    answer = client.get("/api/today")
    assert answer.status_code == 503
    assert "still being copied" in answer.text
    assert client.get("/readyz").status_code == 200
    withdrawn = {"id": "apart", "skus": ["apart"], "from": world.day(9), "to": world.day(9)}
    assert (
        client.post("/api/events/campaigns", json=withdrawn | {"cancelled": True}).status_code
        == 202
    )

    def has_history():
        copy.update()
        return client.get("/api/today").json().get("recent", {}).get("returns")

    assert until(has_history) > 0
