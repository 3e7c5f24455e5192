"""Small file systems under Kafka, Redis and the history archive, and the faults that fill them.

Each is a tmpfs, which needs Linux. It is mounted in a namespace of this process's own, so it takes
no privilege, no other program sees it, and it ends with the run.
"""

import errno
import os
import shutil
import subprocess
import sys
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from dataclasses import replace

from faults.servers import KafkaAndRedis
from kit import until
from shelfcast.history.archive import Archive

_UNSHARE = ("unshare", "--user", "--map-root-user", "--mount")
_HAS_OWN_MOUNTS = "FAULTS_HAVE_OWN_MOUNTS"
_DISK_BYTES = 256 * 2**20
_NO_SPACE = os.strerror(errno.ENOSPC)


def restart_with_own_mounts():
    """Runs this command again in a mount namespace of its own, if the system allows one."""
    if _HAS_OWN_MOUNTS in os.environ or not shutil.which(_UNSHARE[0]):
        return
    if subprocess.run([*_UNSHARE, "true"]).returncode == 0:
        command = [*_UNSHARE, sys.executable, *sys.orig_argv[1:]]
        os.execvpe(command[0], command, os.environ | {_HAS_OWN_MOUNTS: "1"})


class SmallDisk:
    """A file system that is mounted at `folder` for as long as it is entered."""

    def __init__(self, folder):
        self.folder = folder

    def __enter__(self):
        assert _HAS_OWN_MOUNTS in os.environ, f"full disks need `{' '.join(_UNSHARE)}` to work"
        self.folder.mkdir()
        options = f"size={_DISK_BYTES}"
        subprocess.run(["mount", "-t", "tmpfs", "-o", options, "tmpfs", self.folder], check=True)
        return self

    def __exit__(self, *_):
        subprocess.run(["umount", "--lazy", self.folder], check=True)

    @contextmanager
    def full(self):
        """Another file takes all the room that is left."""
        filler = self.folder / "filler"
        with filler.open("wb", buffering=0) as file, suppress(OSError):
            while True:
                file.write(bytes(2**20))
        try:
            yield
        finally:
            filler.unlink()


class SmallDisks(KafkaAndRedis):
    """Each server's data lies on a disk of its own, and so does the services'. No log does."""

    def start(self):
        self.kafka_disk, self.redis_disk, self.services_disk = (
            self.teardown.enter_context(SmallDisk(self.folder / f"{name}-disk"))
            for name in ("kafka", "redis", "services")
        )
        kafka_data = shutil.move(self.kafka.home / "data", self.kafka_disk.folder)
        self.configure_kafka(f"log.dirs={kafka_data}")
        command = [*self.redis.program.command, "--dir", str(self.redis_disk.folder)]
        self.redis.program = replace(self.redis.program, command=command)
        self.settings = self.settings.changed(data_dir=self.services_disk.folder)
        super().start()


def fill_redis_disk(run):
    """Redis refuses writes until there is room again."""
    run.begin_period()
    with run.servers.redis_disk.full():
        _await_refused_writes(run)


def kill_redis_on_full_disk(run):
    """It loses the writes that it had acknowledged, and could not put into its file."""
    run.begin_period()
    with run.servers.redis_disk.full():
        _await_refused_writes(run)
        run.servers.redis.kill()
    run.servers.redis.start()


def fill_kafka_disk(run):
    """The broker exits. It is started again once there is room, while the tills keep trying."""
    run.begin_period()
    with ThreadPoolExecutor(1) as tills:
        with run.servers.kafka_disk.full():
            sending = tills.submit(run.send_period)
            until(run.servers.kafka.has_exited)
        run.servers.kafka.start()
        sending.result()


def fill_archive_disk(run):
    """Orders must flow while the disk is full, and the archive must be whole afterwards."""
    log = run.processes.log("refitter")
    before = log.read_text().count(_NO_SPACE)
    with run.servers.services_disk.full():
        run.send_period()
        until(lambda: log.read_text().count(_NO_SPACE) > before)
        run.send_period()
        run.wait_until(lambda backlog: backlog.keys() <= {"refitter"})
        assert not run.output().violations
    run.settle()
    sent = Counter({key: n for key, n in run.workload.units_sent.items() if key[-1] == "delivered"})
    until(lambda: _archived_deliveries(run) == sent)


def _await_refused_writes(run):
    before = run.redis_errors("MISCONF")
    run.send_period()
    until(lambda: run.redis_errors("MISCONF") > before + 3)


def _archived_deliveries(run):
    archive = Archive(run.processes.settings_of("refitter"))
    rows = archive.lines("observations").select("sale_point", "period", "sku", "delivered")
    day_of = run.settings.calendar.start
    return Counter(
        {
            (sale_point, str(day_of(period)), sku, "delivered"): units
            for sale_point, period, sku, units in rows.collect().drop_nans().drop_nulls().rows()
        }
    )
