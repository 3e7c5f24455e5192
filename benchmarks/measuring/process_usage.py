"""What running processes have used, as Linux reports it."""

import json
import os
import re
from pathlib import Path

from shelfcast.stack import Stack

# Places in /proc/PID/stat, counted from the first field after the command's name.
_USER_TICKS = 11
_SYSTEM_TICKS = 12


def pids_of(stack: Stack) -> dict[str, int]:
    listed = json.loads((stack.directory / "stack.json").read_text())["processes"]
    return {name: process["pid"] for name, process in listed.items()}


def peak_megabytes(pid: int | str = "self") -> float:
    return _megabytes(pid, "VmHWM")


def resident_megabytes(pid: int) -> float:
    return _megabytes(pid, "VmRSS")


def processor_seconds(pid: int) -> float:
    fields = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()
    return (int(fields[_USER_TICKS]) + int(fields[_SYSTEM_TICKS])) / os.sysconf("SC_CLK_TCK")


def _megabytes(pid: int | str, field: str) -> float:
    status = Path(f"/proc/{pid}/status").read_text()
    kibibytes = int(re.findall(rf"{field}:\s*(\d+)", status)[0])
    return kibibytes * 1024 / 1e6
