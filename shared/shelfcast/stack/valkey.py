"""Sets up the stack's Redis, which is a Valkey or a Redis server."""

from functools import partial
from pathlib import Path

from rich.progress import Progress

from shelfcast.private_files import make_private_folder
from shelfcast.stack import probes, redis_choice
from shelfcast.stack.ports import LOOPBACK, Ports
from shelfcast.stack.process import Program

USUAL_PORT = 6379


def prepare(home: Path, ports: Ports, progress: Progress | None = None) -> tuple[str, Program]:
    """Returns the address and program of a server that keeps its data in `home`."""
    make_private_folder(home)
    server = redis_choice.choose(home, progress)
    port = ports.claim(USUAL_PORT)
    url = f"redis://{LOOPBACK}:{port}/0"
    command = [
        str(server),
        *("--bind", LOOPBACK),
        *("--port", str(port)),
        *("--appendonly", "yes"),
        *("--auto-aof-rewrite-min-size", "512mb"),  # a rewrite takes a core from the services
        *("--save", ""),  # snapshots add nothing to the append-only file
        *("--rdbcompression", "no"),  # the values are compressed already
        *("--maxmemory-policy", "noeviction"),  # it holds state, not a cache
    ]
    return url, Program("redis", command, home, partial(probes.redis, url))
