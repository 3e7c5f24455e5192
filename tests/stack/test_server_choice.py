"""Which Java and which Redis a stack takes. The programs are scripts that only state a version."""

import json

import pytest

from shelfcast.errors import ShelfcastError
from shelfcast.stack import conda_forge, downloads, java, redis_choice

REAL_INSTALL = conda_forge.install


def script(path, says, status=0):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(f"#!/bin/sh\necho '{says}'\nexit {status}\n")
    path.chmod(0o755)
    return path


@pytest.fixture
def system(tmp_path, monkeypatch):
    """The only folder on the PATH."""
    monkeypatch.setenv("PATH", str(tmp_path / "system"))
    monkeypatch.delenv("JAVA_HOME", raising=False)
    return tmp_path / "system"


@pytest.fixture(autouse=True)
def fetched(tmp_path, monkeypatch):
    folder = tmp_path / "fetched"
    script(folder / "java", 'openjdk version "25.0.2" 2026-01-20')
    script(folder / "valkey-server", "Valkey server v=9.1.0 sha=00000000:0")
    monkeypatch.setattr(conda_forge, "install", lambda package, _: folder / package.program)
    return folder


@pytest.fixture
def home(tmp_path):
    """A folder with data, and as the first release left it, no note."""
    (tmp_path / "redis/appendonlydir").mkdir(parents=True)
    (tmp_path / "redis/appendonlydir/appendonly.aof.manifest").touch()
    return tmp_path / "redis"


def note(home, name, *version, format=1):
    content = {"format": format, "name": name, "version": version}
    (home / "server.json").write_text(json.dumps(content))


@pytest.mark.parametrize(
    ("says", "status", "taken"),
    [
        ('openjdk version "17.0.15" 2025-04-15', 0, "system"),
        ('Picked up JAVA_TOOL_OPTIONS: -Xss1m\njava version "26" 2026-03-17', 0, "system"),
        ('openjdk version "11.0.30" 2026-01-20', 0, "fetched"),
        ('java version "1.8.0_472"', 0, "fetched"),
        ("Unable to locate a Java Runtime.", 1, "fetched"),
    ],
)
def test_the_systems_java_is_taken_if_it_can_run_kafka(system, says, status, taken):
    script(system / "java", says, status)
    assert java.choose().parent.name == taken


def test_java_home_comes_before_the_path(system, tmp_path, monkeypatch):
    script(system / "java", 'openjdk version "17.0.15"')
    stated = script(tmp_path / "jdk/bin/java", 'openjdk version "21.0.9"')
    monkeypatch.setenv("JAVA_HOME", str(tmp_path / "jdk"))
    assert java.choose() == stated


@pytest.mark.parametrize(
    ("says", "taken"),
    [
        ("Redis server v=7.0.15", "system"),
        ("Server v=7.2.5", "system"),
        ("Redis server v=6.2.6", "fetched"),
    ],
)
def test_a_new_folder_gets_the_systems_redis_if_it_is_new_enough(system, tmp_path, says, taken):
    script(system / "redis-server", says)
    assert redis_choice.choose(tmp_path).parent.name == taken


@pytest.mark.parametrize(
    ("writer", "says", "taken"),
    [
        (None, "Redis server v=7.0.15", "fetched"),
        (None, "Redis server v=10.0.0", "fetched"),
        (None, "Valkey server v=8.1.1", "fetched"),
        (None, "Valkey server v=9.1.0", "system"),
        (("Redis", 7, 0), "Redis server v=7.0.15", "system"),
        (("Redis", 7, 2), "Redis server v=7.0.15", "fetched"),
        (("Redis", 7, 2), "Valkey server v=8.1.1", "system"),
        (("Redis", 7, 4), "Redis server v=8.6.0", "system"),
        (("Valkey", 9, 2), "Valkey server v=9.10.0", "system"),
    ],
)
def test_a_folder_is_opened_only_by_a_server_that_reads_it(system, home, writer, says, taken):
    script(system / "redis-server", says)
    if writer:
        note(home, *writer)
    assert redis_choice.choose(home).parent.name == taken


def test_a_folder_does_not_go_back_to_the_older_server(system, home):
    note(home, "Redis", 7, 0)
    redis_choice.choose(home)
    script(system / "redis-server", "Redis server v=7.0.15")
    assert redis_choice.choose(home).parent.name == "fetched"


@pytest.mark.parametrize(
    ("writer", "format", "cause"),
    [
        (("Redis", 7, 4), 1, r"Install Redis 7\.4 or later"),
        (("Valkey", 10, 0), 1, r"Install Valkey 10\.0 or later"),
        (("Valkey", 9, 1), 2, "has format 2"),
        (("Valkey",), 1, "is damaged"),
    ],
)
def test_a_folder_that_no_server_reads_is_left_alone(system, home, writer, format, cause):
    script(system / "valkey-server", "Valkey server v=9.1.0")
    note(home, *writer, format=format)
    before = (home / "server.json").read_text()
    with pytest.raises(ShelfcastError, match=cause):
        redis_choice.choose(home)
    assert (home / "server.json").read_text() == before


def test_a_fetched_program_that_does_not_run_is_named(system, fetched, home):
    for name in ("java", "valkey-server"):
        script(fetched / name, "cannot load libc", status=127)
    with pytest.raises(ShelfcastError, match=r"java does not run.*install Java 17"):
        java.choose()
    with pytest.raises(ShelfcastError, match=r"valkey-server does not run.*install Valkey 9\.1"):
        redis_choice.choose(home)


def test_with_no_network_the_error_gives_every_way_out(system, tmp_path, spare_port, monkeypatch):
    monkeypatch.setattr(conda_forge, "install", REAL_INSTALL)
    monkeypatch.setattr(downloads, "PAUSES", (0,))
    monkeypatch.setattr("platform.system", lambda: "Linux")
    monkeypatch.setattr("platform.machine", lambda: "x86_64")
    monkeypatch.setenv("SHELFCAST_CACHE_DIR", str(tmp_path))
    monkeypatch.setenv("SHELFCAST_CONDA_CHANNEL", f"http://127.0.0.1:{spare_port}")
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    ways = r"cannot fetch this part of openjdk: .*refused.*CONDA_CHANNEL.*Java 17.*SHELFCAST_KAFKA"
    with pytest.raises(ShelfcastError, match=ways):
        java.choose()
