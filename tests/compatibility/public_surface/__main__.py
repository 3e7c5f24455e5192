"""Adds the installed code's new lines to the snapshots. It never takes a line away."""

import sys

from compatibility.public_surface.comparing import SNAPSHOTS, breaks, released_lines
from compatibility.public_surface.describing import SURFACES


def main():
    current = {name: set(describe()) for name, describe in SURFACES.items()}
    broken = [line for name in current for line in breaks(released_lines(name), current[name])]
    if broken:
        sys.exit("\n".join(["Nothing was recorded, because this breaks a release:", *broken]))
    for name, lines in current.items():
        released = released_lines(name)
        text = "".join(f"{line}\n" for line in sorted(released | lines))
        (SNAPSHOTS / f"{name}.txt").write_text(text)
        print(f"{name}: {len(lines - released)} lines added")


main()
