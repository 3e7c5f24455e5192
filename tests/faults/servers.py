"""A Kafka and a Redis on spare loopback ports, to be killed and started at will."""

import signal
from contextlib import ExitStack, contextmanager

from rich.progress import Progress

from kit import until
from shelfcast.settings import Settings
from shelfcast.stack import jars, kafka, valkey
from shelfcast.stack.ports import Ports
from shelfcast.stack.process_group import ProcessGroup
from shelfcast.stack.supervisor import Supervisor


class KillableServer:
    """One Kafka or Redis process. Unlike a stack's, it stays down from `kill` until `start`.

    It keeps its folder and its port, so that a restart finds its data and its clients again.
    """

    def __init__(self, program, process_group):
        self.program = program
        self.home = program.cwd
        self._process_group = process_group
        self.home.mkdir(exist_ok=True)

    def start(self):
        log = self.home / "log"
        self._process = self._process_group.spawn(self.program.command, self.home, log, None)
        until(self._is_ready, 300)

    def kill(self):
        self._process.kill()
        self._process.wait()

    def stop(self):
        self._process.terminate()
        self._process.wait(120)

    def has_exited(self):
        return self._process.poll() is not None

    @contextmanager
    def paused(self):
        self._process.send_signal(signal.SIGSTOP)
        try:
            yield
        finally:
            self._process.send_signal(signal.SIGCONT)

    def _is_ready(self):
        assert not self.has_exited(), (self.home / "log").read_text()[-3000:]
        try:
            self.program.probe()
        except OSError:
            return False
        return True


class KafkaAndRedis:
    """A pair of servers that belong to one test, and the `settings` that name them.

    Entering only writes their configuration, so that a test can add to it before `start`. Leaving
    kills both, and closes whatever else was put on `teardown`.
    """

    def __init__(self, folder):
        self.folder = folder
        self.ports = Ports(usual=False)

    def __enter__(self):
        self.folder.mkdir(exist_ok=True)
        with ExitStack() as teardown:
            teardown.callback(self.ports.release)
            self.process_group = ProcessGroup()
            teardown.callback(self.process_group.kill_all)
            # It runs only the command that formats Kafka's storage.
            supervisor = Supervisor(self.folder, print)
            teardown.callback(supervisor.stop)
            classpath = jars.fetch(jars.locked_jars(), Progress(disable=True))
            kafka_home = self.folder / "kafka"
            broker, program = kafka.prepare(kafka_home, classpath, self.ports, supervisor)
            self.kafka = KillableServer(program, self.process_group)
            url, program = valkey.prepare(self.folder / "redis", self.ports)
            self.redis = KillableServer(program, self.process_group)
            self.settings = Settings.load(kafka=broker, redis=url, data_dir=self.folder)
            self.configure_kafka("group.min.session.timeout.ms=1000")
            self.teardown = teardown.pop_all()
        return self

    def __exit__(self, *_):
        self.teardown.close()

    def configure_kafka(self, *properties):
        with (self.kafka.home / "server.properties").open("a") as file:
            print(*properties, sep="\n", file=file)

    def start(self):
        self.redis.start()
        self.kafka.start()
