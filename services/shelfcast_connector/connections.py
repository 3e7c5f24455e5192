"""What a worker's tasks share: Kafka, the catalog, and a client for other people's servers."""

import asyncio
from collections.abc import Callable, Sequence
from importlib.metadata import version
from typing import ParamSpec, TypeVar

from aiohttp import ClientSession, DummyCookieJar, TCPConnector
from confluent_kafka import KafkaException

from shelfcast.contracts import topics
from shelfcast.engine.catalog import Catalog
from shelfcast.runtime.kafka.kafka_client import KafkaClient
from shelfcast.runtime.kafka.records import OutgoingRecord
from shelfcast.runtime.stages.catalog_follower import CatalogFollower
from shelfcast.settings import Settings

P = ParamSpec("P")
T = TypeVar("T")


class Connections:
    """Make it inside the event loop. What would block the loop runs in a thread.

    Give `allow_redirects=False` to each request on `http`, which has no such setting of its own.
    """

    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        self.kafka = KafkaClient(settings)
        self.http = ClientSession(
            connector=TCPConnector(limit=0),  # or receivers that hang could take every connection
            cookie_jar=DummyCookieJar(),
            headers={"User-Agent": f"Shelfcast/{version('shelfcast')}"},
        )
        self._catalog_follower = CatalogFollower(self.kafka, [topics.CATALOG_LOG])

    async def close(self) -> None:
        await self.http.close()
        self._catalog_follower.close_if_idle()

    async def in_thread(self, function: Callable[P, T], *args: P.args, **kwargs: P.kwargs) -> T:
        """Calls a function that waits for Kafka. A failure there is a `ShelfcastError`."""

        def call() -> T:
            try:
                return function(*args, **kwargs)
            except KafkaException as error:
                raise self.kafka.explained(error) from None

        return await asyncio.to_thread(call)

    async def publish(self, records: Sequence[OutgoingRecord]) -> None:
        """Returns once Kafka has all of them. If it raises, Kafka may still have some."""
        if records:
            await self.in_thread(self.kafka.publish, records)

    async def from_catalog(self, read: Callable[[Catalog], T]) -> T:
        """What `read` makes of the master data as they are now. It must not keep the catalog."""

        def call() -> T:
            with self._catalog_follower.caught_up():
                return read(self._catalog_follower.replica.catalog)

        return await self.in_thread(call)
