"""Brings a whole stack up, and takes it down again."""

import re
import sys
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from functools import partial
from pathlib import Path
from typing import Self

from rich.console import Console
from rich.progress import Progress

from shelfcast.errors import ShelfcastError
from shelfcast.settings import Settings
from shelfcast.stack import jars, kafka, probes, services, valkey
from shelfcast.stack.directory import announce, occupy
from shelfcast.stack.ports import Ports
from shelfcast.stack.process import Program
from shelfcast.stack.services import SERVICES
from shelfcast.stack.supervisor import Supervisor

RETRY_SECONDS = 1.0


class Stack:
    """Kafka, Redis and `services` on loopback, with their data and logs in `directory`.

    Use it as a context manager. Entering returns once all is ready, and `settings` then point at
    the stack. Until exit, a process that dies is restarted. A server that the given settings name
    is used, not started. Only a stack that people are to find should take the `usual_ports`, since
    tills send to those unasked.
    """

    def __init__(
        self,
        directory: Path,
        settings: Settings,
        services: Sequence[str] = SERVICES,
        progress: Progress | None = None,
        usual_ports: bool = False,
    ) -> None:
        self.directory = directory.resolve()
        self.settings = settings
        self._given = settings
        self._services = services
        self._usual_ports = usual_ports
        self._progress = progress or Progress(console=Console(stderr=True), disable=True)

    def __enter__(self) -> Self:
        if sys.platform == "win32":
            raise ShelfcastError("the local stack needs Linux or macOS. Use WSL or Docker Compose.")
        with ExitStack() as teardown:
            try:
                self._start(teardown)
            except OSError as error:
                raise ShelfcastError(
                    f"{self.directory}: cannot run a stack here: {error}. "
                    "Choose a directory that you can write to."
                ) from None
            self._teardown = teardown.pop_all()
        return self

    def __exit__(self, *_: object) -> None:
        self._teardown.close()

    def check(self) -> None:
        """Raises ShelfcastError, with the end of its log, if a process keeps dying at its start."""
        self._supervisor.check()

    def _start(self, teardown: ExitStack) -> None:
        teardown.enter_context(occupy(self.directory))
        ports = Ports(self._usual_ports)
        teardown.callback(ports.release)
        self._supervisor = Supervisor(self.directory / "logs", self._say)
        teardown.callback(self._supervisor.stop)

        addresses = self._start_servers(ports)
        self.settings = self._given.changed(**addresses, data_dir=self.directory / "data")
        http_ports = {name: ports.claim(services.USUAL_PORTS.get(name)) for name in self._services}
        with self._step("Starting the services"):
            self._supervisor.start(
                [services.program(name, self.settings, port) for name, port in http_ports.items()]
            )
        self._supervisor.publish_pids(partial(announce, self.directory, self.settings, http_ports))

    def _start_servers(self, ports: Ports) -> dict[str, str]:
        """Returns the addresses of the servers that the settings left to this stack."""
        stated = self._given.model_fields_set
        if "kafka" in stated:
            probe = partial(probes.kafka, protocol=self._given.kafka_security_protocol)
            self._await_server("Kafka", self._given.kafka, probe)
        if "redis" in stated:
            self._await_server("Redis", self._given.redis, probes.named_redis)
        classpath = [] if "kafka" in stated else jars.fetch(jars.locked_jars(), self._progress)

        own: dict[str, tuple[str, Program]] = {}
        with self._step("Starting the servers"):
            if "kafka" not in stated:
                home = self.directory / "kafka"
                own["kafka"] = kafka.prepare(
                    home, classpath, ports, self._supervisor, self._progress
                )
            if "redis" not in stated:
                own["redis"] = valkey.prepare(self.directory / "redis", ports, self._progress)
            self._supervisor.start([program for _, program in own.values()])
        return {name: address for name, (address, _) in own.items()}

    def _await_server(self, name: str, address: str, probe: Callable[[str], None]) -> None:
        """Waits for as long as it takes, and names each new cause once."""
        shown = re.sub(r"(?<=//).*@|\?.*", "", address)  # a password may be in either place
        causes = set()
        with self._step(f"Waiting for {name}"):
            while True:
                try:
                    return probe(address)
                except OSError as error:
                    if (cause := error.strerror or str(error)) not in causes:
                        causes.add(cause)
                        self._say(f"Cannot reach {name} at {shown}: {cause}. Retrying.")
                time.sleep(RETRY_SECONDS)

    @contextmanager
    def _step(self, description: str) -> Iterator[None]:
        task = self._progress.add_task(description, total=None)
        try:
            yield
        finally:
            self._progress.remove_task(task)

    def _say(self, line: str) -> None:
        # Restarts must go on when nobody reads the output. Rich exits on a broken pipe.
        with suppress(OSError, SystemExit):
            self._progress.console.out(line, highlight=False)
