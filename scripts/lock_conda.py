"""Remakes the lock file of conda-forge's Java and Valkey, at the versions in `conda_forge.py`.

python scripts/lock_conda.py [PLATFORM ...]

It locks every platform, or those that are named, and keeps the lines of the others.
"""

import argparse
import sys

from shelfcast.errors import ShelfcastError
from shelfcast.stack.conda_forge import JAVA, LOCK_FILE, PLATFORMS, VALKEY, locked_files, resolve


def main() -> None:
    known = list(PLATFORMS.values())
    parser = argparse.ArgumentParser(description="Remakes the lock file of Java and Valkey.")
    parser.add_argument("platforms", nargs="*", help=f"some of {', '.join(known)}")
    asked = parser.parse_args().platforms or known
    if unknown := set(asked) - set(known):
        parser.error(f"unknown platform: {', '.join(sorted(unknown))}")
    lines = [
        "# Made by: python scripts/lock_conda.py",
        "# Platform, package to install, SHA-256, bytes, file in the channel",
    ]
    for target in known:
        for package in (JAVA, VALKEY):
            files = resolve(package, target) if target in asked else locked_files(package, target)
            lines += [
                f"{target} {package.name} {file.sha256} {file.size:>9} {file.path}"
                for file in files
            ]
    LOCK_FILE.write_text("\n".join(lines) + "\n")


if __name__ == "__main__":
    try:
        main()
    except ShelfcastError as error:
        sys.exit(str(error))
