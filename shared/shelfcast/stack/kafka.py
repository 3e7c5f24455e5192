"""Sets up Kafka as one small node, both broker and controller."""

import base64
import os
import uuid
from collections.abc import Sequence
from functools import partial
from pathlib import Path

from rich.progress import Progress

from shelfcast.private_files import make_private_folder, open_private
from shelfcast.stack import java, probes
from shelfcast.stack.ports import LOOPBACK, Ports
from shelfcast.stack.process import Program
from shelfcast.stack.supervisor import Supervisor

USUAL_PORT = 9092

# Kafka's time goes to I/O, so the quick compiler and the simplest collector serve it well.
JVM_FLAGS = (
    "-Xmx512m",
    "-XX:+UseSerialGC",
    # Room enough to make full collections rare, since each holds up every order.
    *("-Xms256m", "-Xmn64m", "-XX:MetaspaceSize=128m", "-XX:ReservedCodeCacheSize=512m"),
    "-XX:TieredStopAtLevel=1",
    "-XX:-UsePerfData",
    "-XX:+ExitOnOutOfMemoryError",
    "--enable-native-access=ALL-UNNAMED",
    "-Dsun.misc.unsafe.memory.access=allow",
    "-Djava.net.preferIPv4Stack=true",
    "-Dlog4j2.configurationFile=log4j2.properties",
)

SERVER_PROPERTIES = """\
# Rewritten at each start.
process.roles=broker,controller
node.id=1
listeners=PLAINTEXT://{broker},CONTROLLER://{controller}
advertised.listeners=PLAINTEXT://{broker},CONTROLLER://{controller}
controller.listener.names=CONTROLLER
# A static quorum: a dynamic one keeps the controller's address in its log, and the port may change.
controller.quorum.voters=1@{controller}
log.dirs=data
auto.create.topics.enable=false

# The log is the record, and replayed events are years old. A stack may also rest for long.
log.retention.ms=-1
offsets.retention.minutes=5256000
# A topic may have a retention of its own, which the broker applies this often.
log.retention.check.interval.ms=30000

# One node holds the only copy of each internal topic.
offsets.topic.num.partitions=1
offsets.topic.replication.factor=1
transaction.state.log.num.partitions=1
transaction.state.log.replication.factor=1
transaction.state.log.min.isr=1
share.coordinator.state.topic.num.partitions=1
share.coordinator.state.topic.replication.factor=1
share.coordinator.state.topic.min.isr=1

group.initial.rebalance.delay.ms=0
# A shorter session would let it register sooner after a crash, but runs out on a busy machine.
broker.session.timeout.ms=9000
broker.heartbeat.interval.ms=1000

num.network.threads=2
num.io.threads=2
background.threads=2
group.coordinator.threads=1
log.cleaner.dedupe.buffer.size=16777216
"""

LOG4J_PROPERTIES = """\
# Rewritten at each start.
appender.out.type=Console
appender.out.name=out
appender.out.layout.type=PatternLayout
appender.out.layout.pattern=%d{ISO8601} %p %m (%c)%n
rootLogger.level=WARN
rootLogger.appenderRef.out.ref=out
logger.lifecycle.name=kafka.server.KafkaRaftServer
logger.lifecycle.level=INFO
"""


def prepare(
    home: Path,
    jars: Sequence[Path],
    ports: Ports,
    supervisor: Supervisor,
    progress: Progress | None = None,
) -> tuple[str, Program]:
    """Configures a node in `home`, formatting it if it is new. Returns its address and program."""
    broker = f"{LOOPBACK}:{ports.claim(USUAL_PORT)}"
    controller = f"{LOOPBACK}:{ports.claim()}"
    make_private_folder(home)
    properties = "server.properties"
    with open_private(home / properties) as file:
        file.write(SERVER_PROPERTIES.format(broker=broker, controller=controller).encode())
    with open_private(home / "log4j2.properties") as file:
        file.write(LOG4J_PROPERTIES.encode())

    jvm = [str(java.choose(progress)), *JVM_FLAGS, "-cp", os.pathsep.join(map(str, jars))]
    if not (home / "data" / "meta.properties").exists():
        cluster_id = base64.urlsafe_b64encode(uuid.uuid4().bytes).decode().rstrip("=")
        arguments = ["format", f"--cluster-id={cluster_id}", f"--config={properties}"]
        supervisor.run_once("kafka", [*jvm, "kafka.tools.StorageTool", *arguments], home)
    command = [*jvm, "kafka.Kafka", properties]
    return broker, Program("kafka", command, home, partial(probes.kafka, broker))
