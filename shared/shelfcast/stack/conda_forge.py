"""Installs conda-forge's builds of Java and Valkey, which `conda.lock` pins, in the user's cache.

py-rattler is imported only to install, so a machine that has its servers never loads it.
"""

import asyncio
import hashlib
import platform
import shutil
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from filelock import FileLock
from rich.progress import Progress

from shelfcast.errors import ShelfcastError
from shelfcast.stack.downloads import PinnedFile, Repository, cache_folder, fetch_missing

if TYPE_CHECKING:
    from rattler import GenericVirtualPackage

LOCK_FILE = Path(__file__).with_name("conda.lock")
CONDA_FORGE = Repository(
    "conda-forge", "https://conda.anaconda.org/conda-forge", "SHELFCAST_CONDA_CHANNEL"
)

# Conda's names for what Python calls the system and the machine.
PLATFORMS = {
    ("Linux", "x86_64"): "linux-64",
    ("Linux", "aarch64"): "linux-aarch64",
    ("Darwin", "x86_64"): "osx-64",
    ("Darwin", "arm64"): "osx-arm64",
}
# The oldest systems on which the builds must run.
_OLDEST_SYSTEMS = {
    "linux": {"__unix": "0", "__linux": "4.18", "__glibc": "2.28"},
    "osx": {"__unix": "0", "__osx": "11.0"},
}


@dataclass(frozen=True)
class CondaPackage:
    """A package of conda-forge's, and the program in its `bin` folder that the stack runs."""

    name: str
    version: str  # any build of it, or of a later patch, will do
    program: str


JAVA = CondaPackage("openjdk", "25", "java")
VALKEY = CondaPackage("valkey-server", "9.1", "valkey-server")


def install(package: CondaPackage, progress: Progress | None = None) -> Path:
    """Returns the path of the package's program, after installing it if the cache lacks it.

    Any number of processes may call this at once. One installs, and the others wait for it. An
    installation counts only once it is marked as complete, so an interrupted one is done again.
    """
    target = _this_platform(package)
    locked = locked_files(package, target)
    # Other pins get another folder, so that an upgrade leaves a running server's files alone.
    pins = hashlib.sha256("".join(file.sha256 for file in locked).encode()).hexdigest()[:8]
    name = f"{package.name}-{package.version}-{target}-{pins}"
    with cache_folder("conda", package.name) as cache:
        prefix = cache / name
        program = prefix / "bin" / package.program
        complete = prefix / "complete"
        if complete.exists() and program.exists():
            return program
        cache.mkdir(parents=True, exist_ok=True)
        with FileLock(cache / f"{name}.lock") as lock:
            if not (complete.exists() and program.exists()):
                complete.unlink(missing_ok=True)
                files = locked or resolve(package, target)
                _install_files(package, files, prefix, lock, progress or Progress(disable=True))
                complete.touch()
    return program


def locked_files(package: CondaPackage, target: str) -> list[PinnedFile]:
    """The package and all that it needs on a platform, or nothing if that is not locked."""
    rows = (line.split() for line in LOCK_FILE.read_text().splitlines() if not line.startswith("#"))
    return [
        PinnedFile(path, int(size), sha256)
        for its_target, name, sha256, size, path in rows
        if (its_target, name) == (target, package.name)
    ]


def resolve(package: CondaPackage, target: str) -> list[PinnedFile]:
    """The package and all that it needs on a platform, as the channel's index lists them today."""
    import rattler

    channel = CONDA_FORGE.url()
    with cache_folder("conda", package.name) as cache:
        solving = rattler.solve(
            [channel],
            [f"{package.name} {package.version}.*"],
            gateway=rattler.Gateway(cache / "index"),
            platforms=[target, "noarch"],  # type: ignore[list-item]
            virtual_packages=_oldest_system(target),
        )
        try:
            records = asyncio.run(solving)
        except Exception as error:  # rattler's errors have no base class of their own
            raise ShelfcastError(
                f"{channel}: cannot find {package.name} {package.version} for {target}: "
                f"{_one_line(error)}. {CONDA_FORGE.advice}"
            ) from None
    return [
        PinnedFile(f"{each.subdir}/{each.file_name}", each.size or 0, (each.sha256 or b"").hex())
        for each in sorted(records, key=lambda record: record.file_name)
    ]


def _this_platform(package: CondaPackage) -> str:
    system = platform.system(), platform.machine()
    if system not in PLATFORMS:
        raise ShelfcastError(f"Shelfcast cannot fetch {package.name} for {' on '.join(system)}.")
    return PLATFORMS[system]


def _oldest_system(target: str) -> "list[GenericVirtualPackage]":
    from rattler import BuildString, GenericVirtualPackage, PackageName, Version

    return [
        GenericVirtualPackage(PackageName(name), Version(version), BuildString("0"))
        for name, version in _OLDEST_SYSTEMS[target.partition("-")[0]].items()
    ]


def _install_files(
    package: CondaPackage,
    files: Sequence[PinnedFile],
    prefix: Path,
    lock: FileLock,
    progress: Progress,
) -> None:
    """The downloads stay until the installation is whole, so that another try can use them."""
    downloads = prefix.with_name(f"{prefix.name}.downloads")
    archives = {file: downloads / file.name for file in files}
    fetch_missing(archives, CONDA_FORGE, lock, package.name, progress)
    unpacked = downloads / "unpacked"
    for left_over in (prefix, unpacked):
        if left_over.exists():
            shutil.rmtree(left_over)
    task = progress.add_task(f"Installing {package.name}", total=None)
    try:
        asyncio.run(_unpack_and_link(archives.values(), unpacked, prefix))
    except Exception as error:  # rattler's errors have no base class of their own
        raise OSError(_one_line(error)) from None
    finally:
        progress.remove_task(task)
    shutil.rmtree(downloads)


async def _unpack_and_link(archives: Iterable[Path], unpacked: Path, prefix: Path) -> None:
    import rattler

    records = [await rattler.RepoDataRecord.from_package_archive(path) for path in archives]
    await rattler.install(
        records, prefix, cache_dir=unpacked, execute_link_scripts=False, show_progress=False
    )


def _one_line(error: Exception) -> str:
    return " ".join(str(error).split()).rstrip(".")
