"""Starts, kills and restarts the worker processes of one run."""

import multiprocessing
import os
import signal
import time

from faults.worker_process import REFUSAL_STATUS, run_worker
from kit import until

SERVICES = ("ledger", "forecaster", "dispatcher", "refitter")

# Forking from a process that has imported everything makes a restart cost milliseconds.
FORK_SERVER = multiprocessing.get_context("forkserver")
FORK_SERVER.set_forkserver_preload(
    ["pytest", "shelfcast.runtime.worker.service", *(f"shelfcast_{name}" for name in SERVICES)]
)


class ServiceProcesses:
    """The worker processes of one run, each known by its service and a number.

    Faults start and stop them. Nothing restarts by itself: the run calls `restart_killed` while
    it waits for the services. Number 0 has a fixed worker id, as under `shelfcast up`, so it
    takes its own partitions back after a restart. The others join their groups anew each time.
    """

    def __init__(self, settings, folder, failpoints, switched_off, shared_clock):
        self._settings = settings
        self._folder = folder
        self._failpoints = failpoints
        self._switched_off = switched_off
        self._shared_clock = shared_clock
        self._workers = {}

    def count(self, service):
        return sum(name == service for name, _ in self._workers)

    def settings_of(self, service, number=0):
        return self._settings.changed(
            data_dir=self._settings.data_dir / f"{service}-{number}",
            worker_id=None if number else "first",
        )

    def start(self, service, number=0):
        arguments = service, self.settings_of(service, number), self.log(service)
        patches = self._failpoints, self._switched_off, self._shared_clock
        process = FORK_SERVER.Process(target=run_worker, args=(*arguments, *patches))
        self._workers[service, number] = process
        process.start()

    def stop(self, service, number=0, stop_signal=signal.SIGKILL):
        process = self._workers.pop((service, number))
        if process.is_alive():
            os.kill(process.pid, stop_signal)
        process.join(60)
        assert process.exitcode is not None, f"{service} did not stop"

    def stop_all(self, services=SERVICES):
        """Returns the service and number of each worker that was stopped, for `start_all`."""
        stopped = [(service, number) for service, number in self._workers if service in services]
        for service, number in stopped:
            self.stop(service, number)
        return stopped

    def start_all(self, workers):
        for service, number in workers:
            self.start(service, number)

    def restart_killed(self):
        """Fails if a worker has ended in any other way than by SIGKILL."""
        for (service, number), process in list(self._workers.items()):
            if process.exitcode is not None:
                assert process.exitcode == -signal.SIGKILL, self.log(service).read_text()[-3000:]
                self.start(service, number)

    def log_stacks(self):
        """Has each worker write down where its threads are, which even a deadlocked one can."""
        for process in self._workers.values():
            if process.is_alive():
                os.kill(process.pid, signal.SIGUSR1)
        time.sleep(1)

    def start_and_await_refusal(self, service):
        """Starts a worker that must stop by itself, and returns the last line of its log."""
        self.start(service)
        until(lambda: self._workers[service, 0].exitcode is not None)
        assert self._workers.pop((service, 0)).exitcode == REFUSAL_STATUS
        return self.log(service).read_text().splitlines()[-1]

    def log(self, service):
        return self._folder / f"{service}.log"
