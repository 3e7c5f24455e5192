"""Runs a real service in a process of its own, with traps patched into its commit path.

A trap is a file named for what should happen and where, such as `crash-2 books`. The first worker
to get there renames it to `crash-2 books PID`, and then suffers it.
"""

import multiprocessing
import os
import secrets
import signal
import sys
import threading
from importlib import import_module

import numpy as np
import redis

from shelfcast.errors import ShelfcastError
from shelfcast.runtime.redis import lease
from shelfcast.runtime.redis.lease import Lease
from shelfcast.runtime.scheduling import timing
from shelfcast.runtime.worker import commit, worker
from shelfcast.runtime.worker.service import serve
from shelfcast_ledger.entries import EntryKind
from shelfcast_ledger.period_totals import PeriodTotals

SESSION = 3  # seconds
REFUSAL = 3  # the exit status of a service that stops and says why

_here = threading.local()


def launch(service, settings, traps, kafka, switched_off):
    os.dup2(os.open(kafka, os.O_WRONLY | os.O_APPEND | os.O_CREAT), sys.stderr.fileno())
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    threading.Thread(target=_end_with_parent, daemon=True).start()
    # The same waits as in production, only shorter.
    timing.SESSION_TIMEOUT = SESSION
    worker.HEARTBEAT = 0.3
    worker._LONGEST_PAUSE, worker._CHECK_EVERY = 0.5, 2.0
    worker._QUICK = 0.003  # so that these small steps overlap their commits, as large ones do
    _lay(traps)
    if switched_off:
        {"de-duplication": _count_repeats, "fencing": _ignore_tokens}[switched_off]()
    try:
        serve(service, import_module(f"shelfcast_{service}").STAGES, settings, 0)
    except ShelfcastError as error:
        print(error, file=sys.stderr)
        sys.exit(REFUSAL)


def _end_with_parent():
    multiprocessing.parent_process().join()
    os._exit(1)


def _lay(traps):
    commit_steps = commit.commit_steps
    lease_commit = Lease.commit
    acknowledge = Lease.acknowledge
    read_response = redis.Connection.read_response

    def sprung(what):
        """Only a step that has something to publish springs a trap."""
        if not getattr(_here, "publishing", False):
            return False
        trap = traps / f"{what} {_here.stage}"
        try:
            trap.rename(f"{trap} {os.getpid()}")
        except FileNotFoundError:
            return False
        return True

    def crash_after(number):
        if sprung(f"crash-{number}"):
            os.kill(os.getpid(), signal.SIGKILL)

    def trapped_commit_steps(kafka, results):
        _here.stage = results[0].lease.stage
        try:
            commit_steps(kafka, results)
        finally:
            _here.stage, _here.publishing = None, False

    def trapped_commit(self, progress, writes, outbox):
        if outbox and getattr(_here, "stage", None):
            _here.publishing = True
        crash_after(1)
        if sprung("exception"):
            raise ZeroDivisionError("injected")
        _here.deaf = sprung("lose-commit")
        if frozen := sprung("freeze"):
            signal.raise_signal(signal.SIGSTOP)
        try:
            lease_commit(self, progress, writes, outbox)
        finally:
            if frozen:  # or by rejoining at once, it would mend any harm that it has done
                signal.raise_signal(signal.SIGSTOP)
        crash_after(2)

    def trapped_acknowledge(self):
        crash_after(3)
        _here.deaf = sprung("lose-acknowledgement")
        acknowledge(self)
        crash_after(4)

    def trapped_read(self, *arguments, **options):
        response = read_response(self, *arguments, **options)
        if getattr(_here, "deaf", False):
            _here.deaf = False
            self.disconnect()
            raise redis.ConnectionError("Redis ran the command, and its reply was lost")
        return response

    commit.commit_steps, redis.Connection.read_response = trapped_commit_steps, trapped_read
    Lease.commit, Lease.acknowledge = trapped_commit, trapped_acknowledge


def _count_repeats():
    enter = PeriodTotals.enter

    def enter_all(self, entries, names):
        counted = entries["kind"] < EntryKind.STOCK
        entries["id"][counted] = np.frombuffer(secrets.token_bytes(8 * counted.sum()), np.uint64)
        return enter(self, entries, names)

    PeriodTotals.enter = enter_all


def _ignore_tokens():
    check = "if redis.call('HGET', KEYS[1], 'token') ~= ARGV[1] then return 0 end"
    for script in ("_COMMIT", "_ACKNOWLEDGE"):
        assert check in getattr(lease, script)
        setattr(lease, script, getattr(lease, script).replace(check, ""))
