"""Holds the console's connections, and what it has read through them."""

import threading
import time
import zlib
from collections import deque
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress

import msgspec
import structlog

from shelfcast.contracts import topics
from shelfcast.contracts.decoding import UNREADABLE
from shelfcast.contracts.messages import DeadLetter
from shelfcast.engine.catalog import Catalog
from shelfcast.history.archive import Archive, index_path
from shelfcast.receivers.receiver_log import ReceiverLog
from shelfcast.receivers.states import read_report
from shelfcast.runtime.errors import Unreachable
from shelfcast.runtime.kafka.kafka_client import KafkaClient
from shelfcast.runtime.kafka.topic_follower import TopicFollower
from shelfcast.runtime.redis.redis_client import RedisClient
from shelfcast.runtime.scheduling.offset_waits import await_stage
from shelfcast.runtime.stages.catalog_follower import CatalogFollower
from shelfcast.runtime.stages.catalog_replica import CatalogReplica
from shelfcast.runtime.stages.state_reader import StateReader
from shelfcast.settings import Settings
from shelfcast.stack import probes
from shelfcast_console.reading.desk.change_outcomes import ChangeOutcomes
from shelfcast_console.reading.desk.round_lines import DeskLines
from shelfcast_console.reading.history_copy import HistoryCopy
from shelfcast_console.reading.message_cache import MessageCache
from shelfcast_console.reading.network_totals import NetworkTotals
from shelfcast_console.reading.planned.plan_follower import PlanFollower
from shelfcast_console.reading.snapshot import Snapshot
from shelfcast_console.reading.study_runner import StudyRunner

_FOLLOWED_TOPICS = (*MessageCache.TOPICS, "dead-letters")
_CATCH_UP_EVERY = 300.0  # seconds between the reads that no request has asked for
_KAFKA_TRUSTED_FOR = 0.5  # seconds after it last answered
_REDIS_PATIENCE = 5.0  # seconds
_DEAD_LETTERS_KEPT = 200
_PAYLOAD_KEPT = 300  # characters of each dead letter


class Connections:
    """The console's way to Kafka, Redis and the history files.

    The process has one, which all requests share from their threads. Most handlers read inside a
    `snapshot` block, which is also the lock for `network_totals`, `desk_lines`, `change_outcomes`
    and `dead_letters`. Nothing connects before it is needed, so the console starts while a server
    is away.
    """

    def __init__(self, settings: Settings, history_copy: HistoryCopy | None = None) -> None:
        """Without a `history_copy`, it reads the refitter's own files in the data directory."""
        self.settings = settings
        self.kafka = KafkaClient(settings)
        self.redis_client = RedisClient(settings, _REDIS_PATIENCE)
        self.state_reader = StateReader(self.kafka, self.redis_client)
        self.study_runner = StudyRunner(self.kafka)
        self.receiver_log = ReceiverLog(self.kafka)
        self.network_totals = NetworkTotals()
        self.desk_lines = DeskLines()
        self.change_outcomes = ChangeOutcomes()
        self.dead_letters = deque[DeadLetter](maxlen=_DEAD_LETTERS_KEPT)  # the latest first
        self._history_copy = history_copy
        self._archive_settings = history_copy.settings if history_copy else settings
        self._catalog_follower = CatalogFollower(self.kafka, CatalogReplica.TOPICS)
        self._message_cache = MessageCache()
        self._follower = TopicFollower(self.kafka, _FOLLOWED_TOPICS, self._receive)
        self._plan_follower = PlanFollower(self.kafka)
        self._preparing = threading.Lock()
        self._is_prepared = False
        self._kafka_answered_at = -_KAFKA_TRUSTED_FOR
        self._archive: tuple[int, Archive] | None = None  # with the time of its index file

    def check_kafka(self) -> None:
        """Raises Unreachable at once if Kafka is away. Its client would retry for half a minute."""
        if time.monotonic() < self._kafka_answered_at + _KAFKA_TRUSTED_FOR:
            return
        try:
            probes.kafka(self.settings.kafka, self.settings.kafka_security_protocol)
        except OSError as error:
            cause = error.strerror or error
            raise Unreachable(f"Kafka at {self.settings.kafka} is not answering: {cause}") from None
        with self._preparing:
            if not self._is_prepared:
                self.kafka.prepare()
                self._is_prepared = True
        self._kafka_answered_at = time.monotonic()

    def await_ledger(self, stages: Iterable[str], otherwise: str) -> None:
        """Waits until these stages have taken in all that has been sent to them so far.

        Raises Unreachable if one stands still. `otherwise` ends the sentence that says so.
        """
        self.check_kafka()
        for stage in stages:
            messages_left = await_stage(self.kafka, self.redis_client, stage, hurry=False)
            if messages_left:
                raise Unreachable(f"the ledger is behind, so {otherwise}")

    def await_gate(self, *input_topics: str) -> bool:
        """Waits for the gate to pass all that is on these topics, and says whether it has."""
        return not await_stage(
            self.kafka, self.redis_client, "gate", hurry=False, only=input_topics
        )

    @contextmanager
    def snapshot(self) -> Iterator[Snapshot]:
        """Catches up with Kafka. Other requests wait until the block ends, so keep it short."""
        self.check_kafka()
        # Without Redis the services stand still, and nothing is current.
        self.redis_client.connection.ping()
        with self._catalog_follower.caught_up(), self._follower.caught_up():
            yield Snapshot(
                self._catalog_follower.replica.catalog,
                self._catalog_follower.replica.models,
                self._message_cache,
                self.state_reader,
                self.archive,
            )

    @contextmanager
    def catalog(self) -> Iterator[Catalog]:
        """As `snapshot`, for the catalog alone, which needs no Redis."""
        self.check_kafka()
        with self._catalog_follower.caught_up():
            yield self._catalog_follower.replica.catalog

    @contextmanager
    def snapshot_with_plans(self) -> Iterator[tuple[Snapshot, PlanFollower]]:
        """With the planned orders too. They are many, so no other request waits for them."""
        self.check_kafka()
        with self._plan_follower.caught_up(), self.snapshot() as snapshot:
            yield snapshot, self._plan_follower

    def archive(self) -> Archive:
        """The history files. It is the same object until the refitter saves their index again."""
        if self._history_copy:
            self._history_copy.check()
        saved_at = self._archive_saved_at()
        if self._archive is None or self._archive[0] != saved_at:
            self._archive = saved_at, Archive(self._archive_settings)
        return self._archive[1]

    def change_token(self) -> str:
        """A text that changes whenever anything that a page shows may have changed."""
        self.check_kafka()
        receivers = self._receivers_digest()
        ends = self.kafka.end_offsets(
            {*CatalogReplica.TOPICS, *_FOLLOWED_TOPICS, "exceptions", "nowcasts", "planned-orders"}
            | {topics.AUDIT_LOG, topics.RECEIVERS}
        )
        return f"{sum(ends.values())}.{self._archive_saved_at()}.{receivers}"

    def catch_up_periodically(self, stopping: threading.Event) -> None:
        """Reads now and then, so that the first request of the day has little to catch up on."""
        while not stopping.wait(_CATCH_UP_EVERY):
            try:
                with self.snapshot_with_plans() as (snapshot, plans):
                    snapshot.messages.expire()
                    plans.messages.expire()
            except Exception as error:
                self.redis_client.disconnect()
                structlog.get_logger().warning(f"could not catch up: {error}")
            self.close()

    def close(self) -> None:
        """Closes the Kafka consumers that are idle. A later request opens them again."""
        self._follower.close_if_idle()
        self._catalog_follower.close_if_idle()
        self._plan_follower.close_if_idle()
        self.study_runner.close_if_idle()
        self.receiver_log.close()

    def _receivers_digest(self) -> int:
        """Of the connector's report, without its time, which changes every few seconds."""
        report = read_report(self.redis_client)
        if report is None:
            return 0
        return zlib.crc32(msgspec.json.encode((report.receivers, report.stalled, report.is_stale)))

    def _archive_saved_at(self) -> int:
        try:
            return index_path(self._archive_settings).stat().st_mtime_ns
        except FileNotFoundError:
            return 0

    def _receive(self, topic: str, value: bytes) -> None:
        if topic in MessageCache.TOPICS:
            self._message_cache.add(topic, value)
        if topic == "dead-letters":
            with suppress(*UNREADABLE):
                self.dead_letters.appendleft(_shortened_dead_letter(value))


def _shortened_dead_letter(value: bytes) -> DeadLetter:
    letter = msgspec.json.decode(value, type=DeadLetter)
    letter.truncated |= len(letter.payload) > _PAYLOAD_KEPT
    letter.payload = letter.payload[:_PAYLOAD_KEPT]
    letter.payload_base64 = None
    return letter
