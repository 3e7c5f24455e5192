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
from shelfcast.runtime.following import Knowledge
from shelfcast.runtime.lease import State
from shelfcast.runtime.log import Log, Unreachable
from shelfcast.runtime.lookup import Lookup
from shelfcast.settings import Settings
from shelfcast.stack import probes
from shelfcast_console.reading.follower import Follower
from shelfcast_console.reading.mirror import Mirror
from shelfcast_console.reading.moment import Moment
from shelfcast_console.reading.studio import Studio
from shelfcast_console.reading.tallies import Tallies

_FOLLOWED = tuple(dict.fromkeys((*Knowledge.TOPICS, *Mirror.TOPICS, "dead-letters")))
_UNWATCHED_PAUSE = 300.0  # seconds between reads while nobody asks
_TRUSTED_FOR = 0.5  # seconds after Kafka last answered
_REDIS_PATIENCE = 5.0  # seconds
_LETTERS_KEPT, _PAYLOAD_KEPT = 200, 300


class Sources:
    """Nothing connects before the first request, so the console starts while a server is away."""

    def __init__(self, settings: Settings) -> None:
        self.settings, self.log = settings, Log(settings)
        self.state = State(settings, _REDIS_PATIENCE)
        self.lookup, self.studio = Lookup(self.log, self.state), Studio(self.log)
        self.tallies = Tallies()
        self.dead_letters = deque[DeadLetter](maxlen=_LETTERS_KEPT)
        self._knowledge, self._mirror = Knowledge(settings), Mirror()
        self._follower = Follower(self.log, _FOLLOWED, self._receive)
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
                self.log.prepare()
                self._prepared = True
        self._answered = time.monotonic()

    @contextmanager
    def now(self) -> Iterator[Moment]:
        """All that is known now. Other requests wait for the block, so keep it short."""
        self.check()
        self.state.redis.ping()  # without Redis the services stand still, and nothing is current
        with self._follower.current():
            known = self._knowledge
            yield Moment(known.catalog, known.models, self._mirror, self.lookup, self.archive())

    def archive(self) -> Archive:
        saved = self._saved()
        if self._archive is None or self._archive[0] != saved:
            self._archive = saved, Archive(self.settings)
        return self._archive[1]

    def pulse(self) -> str:
        """Changes whenever anything that a page shows may have."""
        self.check()
        self.state.redis.ping()
        return f"{sum(self.log.ends([*_FOLLOWED, 'exceptions']).values())}.{self._saved()}"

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
        if topic in Knowledge.TOPICS:
            self._knowledge.receive(topic, value)
        if topic in Mirror.TOPICS:
            self._mirror.add(topic, value)
        if topic == "dead-letters":
            with suppress(*UNREADABLE):
                letter = msgspec.json.decode(value, type=DeadLetter)
                letter.truncated |= len(letter.payload) > _PAYLOAD_KEPT
                letter.payload, letter.payload_base64 = letter.payload[:_PAYLOAD_KEPT], None
                self.dead_letters.appendleft(letter)
