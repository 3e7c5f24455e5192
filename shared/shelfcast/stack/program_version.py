"""Asks a program on this machine for its version."""

import re
import subprocess
from pathlib import Path

_TIMEOUT = 60.0  # seconds, for a busy machine


def stated_version(program: Path | str, flag: str, pattern: str) -> re.Match[str] | None:
    """Finds `pattern` in what the program prints. None if it is absent, fails or says otherwise."""
    try:
        done = subprocess.run(
            [program, flag],
            stdin=subprocess.DEVNULL,
            capture_output=True,
            text=True,
            errors="replace",
            timeout=_TIMEOUT,
            check=True,
        )
    except (OSError, subprocess.SubprocessError):
        return None
    return re.search(pattern, done.stdout + done.stderr)
