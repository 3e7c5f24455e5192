"""The services' processes, and what a supervisor would do for them."""

import multiprocessing
import os
import signal

from faults.launcher import REFUSAL, launch
from kit import until

SERVICES = ("ledger", "forecaster", "dispatcher", "refitter")

# Forking from a process that has imported everything makes a restart cost milliseconds.
_PROCESSES = multiprocessing.get_context("forkserver")
_PROCESSES.set_forkserver_preload(
    ["pytest", "shelfcast.runtime.service", *(f"shelfcast_{name}" for name in SERVICES)]
)


class Crew:
    """Workers are known by service and number. Number 0 has a fixed id, as under `shelfcast up`;
    the others join and leave their groups as strangers."""

    def __init__(self, settings, folder, switched_off):
        self.settings, self.folder, self.switched_off = settings, folder, switched_off
        self.traps = folder / "traps"
        self.traps.mkdir(parents=True)
        self.workers = {}

    def log_of(self, service):
        return self.folder / f"{service}.log"

    def count(self, service):
        return sum(name == service for name, _ in self.workers)

    def start(self, service, number=0):
        own = self.settings.changed(
            data_dir=self.folder / f"{service}-{number}", worker_id=None if number else "first"
        )
        arguments = service, own, self.traps, self.log_of(service), self.switched_off
        self.workers[service, number] = _PROCESSES.Process(target=launch, args=arguments)
        self.workers[service, number].start()

    def stop(self, service, number=0, how=signal.SIGKILL):
        process = self.workers.pop((service, number))
        if process.is_alive():
            os.kill(process.pid, how)
        process.join(60)
        assert process.exitcode is not None, f"{service} did not stop"

    def stop_all(self, services=SERVICES):
        """Returns who was stopped."""
        stopped = [worker for worker in self.workers if worker[0] in services]
        for worker in stopped:
            self.stop(*worker)
        return stopped

    def revive(self):
        """Restarts whoever was killed. No worker may end in any other way."""
        for (service, number), process in list(self.workers.items()):
            if (status := process.exitcode) is not None:
                assert status == -signal.SIGKILL, self.log_of(service).read_text()[-3000:]
                self.start(service, number)

    def refusal(self, service):
        """Starts a worker that must stop by itself, and returns its last words."""
        self.start(service)
        until(lambda: self.workers[service, 0].exitcode is not None)
        assert self.workers.pop((service, 0)).exitcode == REFUSAL
        return self.log_of(service).read_text().splitlines()[-1]

    def lay(self, trap):
        for earlier in self.traps.iterdir():
            earlier.unlink()
        (self.traps / trap).touch()

    def victim(self):
        """The id of the process that has sprung the trap, if one has."""
        last_words = [trap.name.split()[-1] for trap in self.traps.iterdir()]
        return next((int(word) for word in last_words if word.isdigit()), None)
