"""The real installer, on a channel in a folder whose packages hold a few bytes."""

import hashlib
import io
import json
import subprocess
import sys
import tarfile
from concurrent.futures import ThreadPoolExecutor

import pytest

from shelfcast.errors import ShelfcastError
from shelfcast.stack import conda_forge, downloads
from shelfcast.stack.conda_forge import JAVA, VALKEY, CondaPackage, install, locked_files

TOOL = CondaPackage("tool", "1", "tool")
ARCHIVE = "linux-64/tool-1.2-0.tar.bz2"


@pytest.fixture
def channel(tmp_path, monkeypatch):
    """It holds one package, which the lock file pins."""
    about = {"name": "tool", "version": "1.2", "build": "0", "build_number": 0}
    about |= {"subdir": "linux-64", "depends": []}
    members = {"info/index.json": json.dumps(about), "info/files": "bin/tool", "bin/tool": "it"}
    folder = tmp_path / "channel"
    for subdir in ("linux-64", "noarch"):
        (folder / subdir).mkdir(parents=True)
    with tarfile.open(folder / ARCHIVE, "w:bz2") as archive:
        for name, text in members.items():
            member = tarfile.TarInfo(name)
            member.size = len(text)
            archive.addfile(member, io.BytesIO(text.encode()))
    content = (folder / ARCHIVE).read_bytes()
    about |= {"sha256": hashlib.sha256(content).hexdigest(), "size": len(content)}
    index = {"packages": {"tool-1.2-0.tar.bz2": about}}
    (folder / "linux-64/repodata.json").write_text(json.dumps(index))
    (folder / "noarch/repodata.json").write_text('{"packages": {}}')

    lock = tmp_path / "conda.lock"
    lock.write_text(f"linux-64 tool {about['sha256']} {about['size']} {ARCHIVE}\n")
    monkeypatch.setattr(conda_forge, "LOCK_FILE", lock)
    monkeypatch.setattr("platform.system", lambda: "Linux")
    monkeypatch.setattr("platform.machine", lambda: "x86_64")
    monkeypatch.setattr(downloads, "PAUSES", (0,))
    monkeypatch.setenv("SHELFCAST_CACHE_DIR", str(tmp_path / "a cache"))
    monkeypatch.setenv("SHELFCAST_CONDA_CHANNEL", folder.as_uri())
    return folder


def test_an_installed_package_needs_no_network(channel):
    program = install(TOOL)
    (channel / ARCHIVE).unlink()
    assert install(TOOL) == program
    assert program.read_text() == "it"


def test_starts_at_the_same_moment_share_one_installation(channel, monkeypatch):
    installations = []
    real = conda_forge._install_files
    monkeypatch.setattr(
        conda_forge, "_install_files", lambda *given: installations.append(real(*given))
    )
    with ThreadPoolExecutor(4) as pool:
        assert set(pool.map(lambda _: install(TOOL).read_text(), range(4))) == {"it"}
    assert len(installations) == 1


def test_an_interrupted_installation_is_done_again(channel):
    program = install(TOOL)
    (program.parents[1] / "complete").unlink()
    program.write_text("i")
    assert install(TOOL).read_text() == "it"


def test_a_package_with_another_hash_is_not_installed(channel, tmp_path):
    (channel / ARCHIVE).write_bytes((channel / ARCHIVE).read_bytes()[::-1])
    with pytest.raises(ShelfcastError, match=r"tool-1\.2-0.*SHA-256 is wrong"):
        install(TOOL)
    assert not list((tmp_path / "a cache").rglob("bin"))


def test_a_platform_that_is_not_locked_takes_the_hash_from_the_index(channel):
    conda_forge.LOCK_FILE.write_text("")
    with pytest.raises(ShelfcastError, match="cannot find tool 2 for linux-64"):
        install(CondaPackage("tool", "2", "tool"))
    assert install(TOOL).read_text() == "it"


def test_an_unknown_platform_is_named(channel, monkeypatch):
    monkeypatch.setattr("platform.machine", lambda: "riscv64")
    with pytest.raises(ShelfcastError, match="cannot fetch tool for Linux on riscv64"):
        install(TOOL)


@pytest.mark.parametrize("package", [JAVA, VALKEY])
def test_the_lock_file_has_the_versions_that_the_code_names(package):
    names = [file.name for file in locked_files(package, "linux-64")]
    assert any(name.startswith(f"{package.name}-{package.version}.") for name in names)


def test_the_installer_is_loaded_only_to_install():
    code = "import shelfcast.cli, shelfcast.stack, sys; sys.exit('rattler' in sys.modules)"
    subprocess.run([sys.executable, "-c", code], check=True)
