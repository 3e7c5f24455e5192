"""What runs in each worker process: a real service, with shorter waits and with failpoints."""

import faulthandler
import multiprocessing
import os
import secrets
import signal
import sys
import threading
from importlib import import_module

import numpy as np

from faults.failpoints import patch_commit_path
from shelfcast.engine.counting.entries import EntryKind
from shelfcast.engine.counting.period_totals import PeriodTotals
from shelfcast.errors import ShelfcastError
from shelfcast.runtime.redis import lease, redis_client, value_cache
from shelfcast.runtime.scheduling import timing
from shelfcast.runtime.stages import wall_clock
from shelfcast.runtime.worker import service

REFUSAL_STATUS = 3  # the exit status of a service that stops and says why


def run_worker(name, settings, log_path, failpoints, switched_off, shared_clock):
    """`switched_off` names a safeguard in SWITCH_OFF, and `shared_clock` holds the time, if any."""
    os.dup2(os.open(log_path, os.O_WRONLY | os.O_APPEND | os.O_CREAT), sys.stderr.fileno())
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    faulthandler.enable()
    faulthandler.register(signal.SIGUSR1)
    threading.Thread(target=_end_with_parent, daemon=True).start()
    _shorten_waits()
    patch_commit_path(failpoints)
    if switched_off:
        SWITCH_OFF[switched_off]()
    if shared_clock is not None:
        wall_clock.seconds = lambda: shared_clock.value
    try:
        service.serve(name, import_module(f"shelfcast_{name}").STAGES, settings, 0)
    except ShelfcastError as error:
        print(error, file=sys.stderr)
        sys.exit(REFUSAL_STATUS)


def _end_with_parent():
    multiprocessing.parent_process().join()
    os._exit(1)


def _shorten_waits():
    timing.SESSION_TIMEOUT = 3
    timing.HEARTBEAT_INTERVAL = 0.5
    timing.LONGEST_RETRY_PAUSE = 0.5
    timing.HEALTH_CHECK_INTERVAL = 2.0
    redis_client.RENEWAL_INTERVAL = 5.0
    service._BACKGROUND_NICENESS = 0  # the run waits for the refitter too, on a busy machine
    timing.DEBOUNCE_COOLDOWN_FACTOR = 2
    timing.COMMIT_GROUPING_TIME = 0.003  # so that small steps overlap commits, as large ones do


def _switch_off_de_duplication():
    """Gives each event a random id, so that no repeat is recognised."""
    count = PeriodTotals.count

    def count_all(self, entries, names):
        counted = entries["kind"] < EntryKind.STOCK
        entries["id"][counted] = np.frombuffer(secrets.token_bytes(8 * counted.sum()), np.uint64)
        return count(self, entries, names)

    PeriodTotals.count = count_all


def _switch_off_fencing():
    """Lets a worker commit to a partition that another has claimed since.

    The owner must read from Redis to meet that commit. From its own copies, it would often write
    the right state back before the wrong one had done any harm.
    """
    value_cache.ValueCache.note = lambda *_: None
    check = "~= ARGV[1] then return 0 end"
    for script in ("_COMMIT", "_ACKNOWLEDGE"):
        assert check in getattr(lease, script)
        setattr(lease, script, getattr(lease, script).replace(check, "then end"))


# Without either safeguard the faults must do harm, which shows that harm would be noticed.
SWITCH_OFF = {"de-duplication": _switch_off_de_duplication, "fencing": _switch_off_fencing}
