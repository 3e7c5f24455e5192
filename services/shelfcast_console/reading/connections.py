"""The console's connections, and what it has read through them."""

import threading
import time
from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager, suppress

import msgspec
import structlog

from shelfcast.contracts.decoding import UNREADABLE
from shelfcast.contracts.messages import DeadLetter
from shelfcast.history.archive import Archive, index_path
from shelfcast.runtime.errors import Unreachable
from shelfcast.runtime.kafka.kafka_client import KafkaClient
from shelfcast.runtime.redis.redis_client import RedisClient
from shelfcast.runtime.stages.catalog_replica import CatalogReplica
from shelfcast.runtime.stages.state_reader import StateReader
from shelfcast.settings import Settings
from shelfcast.stack import probes
from shelfcast_console.reading.follower import Follower
from shelfcast_console.reading.message_cache import MessageCache
from shelfcast_console.reading.network_totals import NetworkTotals
from shelfcast_console.reading.snapshot import Snapshot
from shelfcast_console.reading.study_runner import StudyRunner

_FOLLOWED = tuple(dict.fromkeys((*CatalogReplica.TOPICS, *MessageCache.TOPICS, "dead-letters")))
_UNWATCHED_PAUSE = 300.0  # seconds between reads while nobody asks
_TRUSTED_FOR = 0.5  # seconds after Kafka last answered
_REDIS_PATIENCE = 5.0  # seconds
_LETTERS_KEPT, _PAYLOAD_KEPT = 200, 300


class Connections:
    """Nothing connects before the first request, so the console starts while a server is away."""

    def __init__(self, settings: Settings) -> None:
        self.settings, self.kafka = settings, KafkaClient(settings)
        self.redis_client = RedisClient(settings, _REDIS_PATIENCE)
        self.state_reader, self.studio = (
            StateReader(self.kafka, self.redis_client),
            StudyRunner(self.kafka),
        )
        self.tallies = NetworkTotals()
        self.dead_letters = deque[DeadLetter](maxlen=_LETTERS_KEPT)
        self._catalog_replica, self._mirror = CatalogReplica(settings), MessageCache()
        self._follower = Follower(self.kafka, _FOLLOWED, self._receive)
        self._preparing = threading.Lock()
        self._prepared, self._answered = False, -_TRUSTED_FOR
        self._archive: tuple[int, Archive] | None = None

    def check(self) -> None:
        """Raises Unreachable at once if Kafka is away. Its client would retry for half a minute."""
        if time.monotonic() < self._answered + _TRUSTED_FOR:
            return
        try:
            probes.kafka(self.settings.kafka, self.settings.kafka_security_protocol)
        except OSError as error:
            cause = error.strerror or error
            raise Unreachable(f"Kafka at {self.settings.kafka} is not answering: {cause}") from None
        with self._preparing:
            if not self._prepared:
                self.kafka.prepare()
                self._prepared = True
        self._answered = time.monotonic()

    @contextmanager
    def now(self) -> Iterator[Snapshot]:
        """All that is known now. Other requests wait for the block, so keep it short."""
        self.check()
        # Without Redis the services stand still, and nothing is current.
        self.redis_client.connection.ping()
        with self._follower.current():
            known = self._catalog_replica
            yield Snapshot(
                known.catalog, known.models, self._mirror, self.state_reader, self.archive()
            )

    def archive(self) -> Archive:
        saved = self._saved()
        if self._archive is None or self._archive[0] != saved:
            self._archive = saved, Archive(self.settings)
        return self._archive[1]

    def pulse(self) -> str:
        """Changes whenever anything that a page shows may have."""
        self.check()
        self.redis_client.connection.ping()
        return f"{sum(self.kafka.ends([*_FOLLOWED, 'exceptions']).values())}.{self._saved()}"

    def keep_up(self, stopping: threading.Event) -> None:
        """Reads now and then, so that the first look of the day has little to catch up on."""
        while not stopping.wait(_UNWATCHED_PAUSE):
            try:
                with self.now() as now:
                    now.mirror.expire()
            except Exception as error:
                structlog.get_logger().warning(f"could not catch up: {error}")
            self.close()

    def close(self) -> None:
        """Lets go of the consumers until the next request."""
        self._follower.rest()
        self.studio.rest()

    def _saved(self) -> int:
        try:
            return index_path(self.settings).stat().st_mtime_ns
        except FileNotFoundError:
            return 0

    def _receive(self, topic: str, value: bytes) -> None:
        if topic in CatalogReplica.TOPICS:
            self._catalog_replica.receive(topic, value)
        if topic in MessageCache.TOPICS:
            self._mirror.add(topic, value)
        if topic == "dead-letters":
            with suppress(*UNREADABLE):
                letter = msgspec.json.decode(value, type=DeadLetter)
                letter.truncated |= len(letter.payload) > _PAYLOAD_KEPT
                letter.payload, letter.payload_base64 = letter.payload[:_PAYLOAD_KEPT], None
                self.dead_letters.appendleft(letter)
