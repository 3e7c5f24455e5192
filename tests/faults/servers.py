"""A Kafka and a Redis on spare loopback ports, to be killed and started at will."""

import signal
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager

from rich.progress import Progress

from kit import until
from shelfcast.settings import Settings
from shelfcast.stack import jars, kafka, valkey
from shelfcast.stack.ports import Ports
from shelfcast.stack.process_group import ProcessGroup
from shelfcast.stack.supervisor import Supervisor


class Server:
    def __init__(self, program, tether):
        self.program, self.home, self._tether = program, program.cwd, tether
        self.home.mkdir(exist_ok=True)

    def start(self):
        program = self.program
        self._process = self._tether.spawn(program.command, self.home, self.home / "log", None)
        until(self._is_ready, 300)

    def kill(self):
        self._process.kill()
        self._process.wait()

    @contextmanager
    def paused(self):
        self._process.send_signal(signal.SIGSTOP)
        try:
            yield
        finally:
            self._process.send_signal(signal.SIGCONT)

    def _is_ready(self):
        assert self._process.poll() is None, (self.home / "log").read_text()[-3000:]
        try:
            self.program.probe()
        except OSError:
            return False
        return True


class Servers:
    """Configured on entry, so that a test can add to that before `start`."""

    def __init__(self, folder):
        self.folder, self.ports = folder, Ports(usual=False)

    def __enter__(self):
        self.folder.mkdir(exist_ok=True)
        with ExitStack() as teardown:
            teardown.callback(self.ports.release)
            self._tether = ProcessGroup()
            teardown.callback(self._tether.kill_all)
            formatter = Supervisor(self.folder, print)
            teardown.callback(formatter.stop)
            classpath = jars.fetch(jars.locked_jars(), Progress(disable=True))
            broker, program = kafka.prepare(self.folder / "kafka", classpath, self.ports, formatter)
            self.kafka = Server(program, self._tether)
            url, program = valkey.prepare(self.folder / "redis", self.ports)
            self.redis = Server(program, self._tether)
            self.settings = Settings.load(kafka=broker, redis=url)
            self.configure_kafka("group.min.session.timeout.ms=1000")
            self._teardown = teardown.pop_all()
        return self

    def __exit__(self, *_):
        self._teardown.close()

    def configure_kafka(self, *properties):
        with (self.kafka.home / "server.properties").open("a") as file:
            print(*properties, sep="\n", file=file)

    def start(self):
        self.redis.start()
        self.kafka.start()


@contextmanager
def two_sets(folder):
    with Servers(folder / "faulty") as faulty, Servers(folder / "control") as control:
        with ThreadPoolExecutor() as starting:
            list(starting.map(Servers.start, (faulty, control)))
        yield faulty, control
