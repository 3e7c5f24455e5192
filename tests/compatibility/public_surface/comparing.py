"""Says whether today's lines keep the promises of the released ones.

Most lines offer something, and must never vanish. A line of the form `SUBJECT requires ...` asks
something of the user instead. It may vanish, but a released subject may not ask for more.
"""

import re
from pathlib import Path

SNAPSHOTS = Path(__file__).parent / "released"
REQUIRES = " requires "
LIMIT = re.compile(r"(?P<what>.*(?:at least|at most|above|below)) (?P<number>[-+.e0-9]+)")


def released_lines(name):
    path = SNAPSHOTS / f"{name}.txt"
    return set(path.read_text().splitlines()) if path.exists() else set()


def breaks(released, current):
    """One sentence for each way in which `current` would break a program made for `released`."""
    gone = [f"Gone or changed: {line}" for line in released - current if REQUIRES not in line]
    stricter = [
        f"Newly required: {line}"
        for line in current
        if REQUIRES in line and _asks_for_more(line, released)
    ]
    return sorted(gone + stricter)


def _asks_for_more(requirement, released):
    subject = requirement.partition(REQUIRES)[0]
    if subject not in released:
        return False
    limit = LIMIT.fullmatch(requirement)
    if limit is None:
        return requirement not in released
    # A limit that may be reached asks for no more than the same one that may not.
    same_side = {limit["what"], limit["what"].replace("of at least", "above")}
    earlier = [
        float(found["number"])
        for found in map(LIMIT.fullmatch, released)
        if found and found["what"] in same_side
    ]
    if not earlier:
        return True
    if limit["what"].endswith(("at most", "below")):
        return float(limit["number"]) < max(earlier)
    return float(limit["number"]) > min(earlier)
