import hashlib
import threading
from concurrent.futures import ThreadPoolExecutor
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest
from rich.progress import Progress

from shelfcast.errors import ShelfcastError
from shelfcast.stack import downloads, jars

CONTENT = bytes(range(256)) * 1000
JAR = jars.Jar("org.example:thing:1.0", len(CONTENT), hashlib.sha256(CONTENT).hexdigest())


class Mirror(BaseHTTPRequestHandler):
    """Answers with the server's `faults` in turn, and then with the jar."""

    def do_GET(self):
        self.server.requests.append(self.path)
        answer = self.server.faults.pop(0) if self.server.faults else CONTENT
        if isinstance(answer, int):
            self.send_error(answer)
            return
        self.send_response(200)
        self.send_header("Content-Length", str(len(CONTENT)))
        self.end_headers()
        self.wfile.write(answer)

    def log_message(self, *_):
        pass


@pytest.fixture
def cache(tmp_path, monkeypatch):
    monkeypatch.setenv("SHELFCAST_CACHE_DIR", str(tmp_path))
    return tmp_path / "jars"


@pytest.fixture(autouse=True)
def mirror(cache, monkeypatch):
    with ThreadingHTTPServer(("127.0.0.1", 0), Mirror) as server:
        server.requests = []
        server.faults = []
        monkeypatch.setenv("SHELFCAST_MAVEN_REPOSITORY", f"http://127.0.0.1:{server.server_port}/")
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        monkeypatch.setattr(downloads, "PAUSES", (0, 0, 0))
        threading.Thread(target=server.serve_forever, args=[0.01]).start()
        yield server
        server.shutdown()


def fetch():
    [path] = jars.fetch([JAR], Progress(disable=True))
    return path


def test_a_jar_is_fetched_once(mirror, cache):
    assert fetch() == fetch() == cache / "thing-1.0.jar"
    assert fetch().read_bytes() == CONTENT
    assert mirror.requests == ["/org/example/thing/1.0/thing-1.0.jar"]


def test_passing_faults_are_retried(mirror):
    mirror.faults = [503, CONTENT[:1000]]
    assert fetch().read_bytes() == CONTENT


@pytest.mark.parametrize(
    ("fault", "cause", "attempts"),
    [
        (404, "HTTP 404", 1),
        (503, "HTTP 503", 3),
        (CONTENT[:1000], "cut short", 3),
        (CONTENT[::-1], "SHA-256 is wrong", 3),
    ],
    ids=["missing", "unavailable", "half", "altered"],
)
def test_a_failed_download_says_why_and_leaves_nothing(mirror, cache, fault, cause, attempts):
    mirror.faults = [fault] * 3
    with pytest.raises(ShelfcastError, match=rf"thing-1\.0\.jar.*{cause}.*MAVEN_REPOSITORY"):
        fetch()
    assert len(mirror.requests) == attempts
    assert list(cache.iterdir()) == []


def test_a_damaged_jar_and_a_killed_download_are_mended(cache):
    fetch().write_bytes(CONTENT[::-1])
    (cache / "thing-1.0.part").write_bytes(CONTENT[:10])
    assert fetch().read_bytes() == CONTENT
    assert [path.name for path in cache.iterdir()] == ["thing-1.0.jar"]


def test_starts_at_the_same_moment_share_one_download(mirror):
    with ThreadPoolExecutor(4) as pool:
        assert set(pool.map(lambda _: fetch().read_bytes(), range(4))) == {CONTENT}
    assert len(mirror.requests) == 1


def test_a_directory_can_be_the_mirror(tmp_path, monkeypatch):
    folder = tmp_path / "repository/org/example/thing/1.0"
    folder.mkdir(parents=True)
    (folder / "thing-1.0.jar").write_bytes(CONTENT)
    monkeypatch.setenv("SHELFCAST_MAVEN_REPOSITORY", (tmp_path / "repository").as_uri())
    assert fetch().read_bytes() == CONTENT


@pytest.mark.parametrize("start", ["", "http://me:secret@"])
def test_an_unusable_mirror_address_is_refused_and_not_echoed(mirror, monkeypatch, start):
    monkeypatch.setenv("SHELFCAST_MAVEN_REPOSITORY", f"{start}127.0.0.1:{mirror.server_port}")
    with pytest.raises(ShelfcastError, match="must be an https://") as refusal:
        fetch()
    assert "secret" not in str(refusal.value)


def test_the_cache_follows_xdg_by_default(tmp_path, monkeypatch):
    monkeypatch.delenv("SHELFCAST_CACHE_DIR")
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    assert fetch() == tmp_path / "shelfcast/jars/thing-1.0.jar"


def test_an_unusable_cache_names_the_variable_that_moves_it(cache):
    cache.touch()
    with pytest.raises(ShelfcastError, match="SHELFCAST_CACHE_DIR"):
        fetch()
