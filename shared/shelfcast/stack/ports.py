"""Finds loopback ports that no other stack will take, even one that starts at the same time."""

import random
import socket

from shelfcast.errors import ShelfcastError

LOOPBACK = "127.0.0.1"

# Below the range that kernels give to outgoing connections, one of which could otherwise take a
# server's port before it starts or while it restarts.
SPARE = range(20_000, 32_000)


class Ports:
    """Hands out TCP ports, and keeps other stacks off them until `release`.

    Seconds pass between finding a port free and Kafka listening on it. Holding the TCP port would
    shut out Kafka too, so a stack holds the UDP port of the same number as its claim. That works
    across users, needs no file, and ends with the process.
    """

    def __init__(self, usual: bool = True) -> None:
        """Without `usual`, it keeps off the ports where other programs look for their servers."""
        self._takes_usual = usual
        self._claims: list[socket.socket] = []

    def claim(self, usual: int | None = None) -> int:
        """Returns the usual port if it is free, or else a spare one."""
        candidates = random.SystemRandom().sample(SPARE, 100)
        if usual and self._takes_usual:
            candidates.insert(0, usual)
        for port in candidates:
            claim = socket.socket(type=socket.SOCK_DGRAM)
            try:
                claim.bind((LOOPBACK, port))
                _try_tcp(port)
            except OSError as error:
                claim.close()
                cause = error.strerror
            else:
                self._claims.append(claim)
                return port
        raise ShelfcastError(
            f"{LOOPBACK}: found no free port from {SPARE.start} to {SPARE.stop}: {cause}. "
            "Check that this user may listen on the loopback interface."
        )

    def release(self) -> None:
        while self._claims:
            self._claims.pop().close()


def _try_tcp(port: int) -> None:
    """Raises OSError if a server could not listen on the port."""
    # macOS lets a loopback socket shadow one that listens on all addresses, so ask about both.
    for host in (LOOPBACK, ""):
        with socket.socket() as listener:
            # As the servers do: connections that linger from the last run are no obstacle.
            listener.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
            listener.bind((host, port))
