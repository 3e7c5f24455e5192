"""Answers a till's web hooks, with success only once Kafka has what they say."""

import asyncio
import time
from datetime import UTC, datetime
from http import HTTPStatus
from typing import NamedTuple

import structlog
from aiohttp import web
from aiohttp.http import HttpProcessingError

from shelfcast.errors import ShelfcastError
from shelfcast.runtime import metrics
from shelfcast.runtime.kafka.records import OutgoingRecord
from shelfcast.settings import Settings
from shelfcast_connector.tills.notices import TillNotices, exception_record
from shelfcast_connector.tills.orders import Mention, Order
from shelfcast_connector.tills.platforms import platform_of
from shelfcast_connector.tills.platforms.platform import LONGEST_BODY, Unreadable, read_body
from shelfcast_connector.tills.till_log import BatchWriter, TillEntry

_BODY_PATIENCE = 10  # seconds
_KAFKA_PATIENCE = 3.5  # seconds; Shopify waits 5 for the answer, and Square 10
_LOG_INTERVAL = 60  # seconds between lines about one result, since anyone can send a request


class _Answer(NamedTuple):
    result: str  # the metric's label
    status: HTTPStatus
    text: str


_ACCEPTED = _Answer("accepted", HTTPStatus.OK, "accepted")
_IGNORED = _Answer("ignored", HTTPStatus.OK, "this event says nothing about sales")
_UNSIGNED = _Answer("bad-signature", HTTPStatus.UNAUTHORIZED, "the signature is wrong or missing")
_TOO_LARGE = _Answer(
    "too-large", HTTPStatus.REQUEST_ENTITY_TOO_LARGE, f"the body is over {LONGEST_BODY:,} bytes"
)
_COMPRESSED = _Answer("compressed", HTTPStatus.UNSUPPORTED_MEDIA_TYPE, "the body is compressed")
_INCOMPLETE = _Answer("incomplete", HTTPStatus.REQUEST_TIMEOUT, "the body did not arrive in full")
_UNAVAILABLE = _Answer("unavailable", HTTPStatus.SERVICE_UNAVAILABLE, "Kafka is not answering")


class WebHookHandler:
    """Nothing of a request is parsed, stored or logged before its signature has been checked."""

    def __init__(self, settings: Settings, till: str, writer: BatchWriter) -> None:
        self._till = till
        self._platform = platform_of(till, settings.tills[till])
        self._notices = TillNotices(till, settings.calendar)
        self._writer = writer
        self._log_at: dict[str, float] = {}

    async def answer(self, request: web.Request) -> web.Response:
        result, status, text = await self._take(request)
        metrics.WEB_HOOKS.labels(self._till, result).inc()
        if status != HTTPStatus.OK and time.monotonic() >= self._log_at.get(result, 0):
            self._log_at[result] = time.monotonic() + _LOG_INTERVAL
            structlog.get_logger().warning(f"refused a web hook: {text}", till=self._till)
        return web.Response(status=status, text=f"{text}\n")

    async def _take(self, request: web.Request) -> _Answer:
        if request.headers.get("content-encoding", "identity").lower() != "identity":
            return _COMPRESSED
        if (request.content_length or 0) > LONGEST_BODY:
            return _TOO_LARGE
        try:
            async with asyncio.timeout(_BODY_PATIENCE):
                body = await read_body(request.content)
        except (OSError, HttpProcessingError, web.RequestPayloadError):
            return _INCOMPLETE
        if body is None:
            return _TOO_LARGE
        if not self._platform.is_signed(request.headers, body):
            return _UNSIGNED

        now = datetime.now(UTC)
        try:
            told = self._platform.read(request.headers, body)
        except Unreadable as error:
            notice = self._notices.unreadable(str(error), now.date())
            refusal = _Answer("unreadable", HTTPStatus.BAD_REQUEST, str(error))
            return await self._once_written(exception_record([notice]), refusal)
        match told:
            case Order():
                entry = TillEntry(now, orders=[told])
            case Mention():
                entry = TillEntry(now, mention=told)
            case None:
                return _IGNORED
        return await self._once_written(entry.record(self._till), _ACCEPTED)

    async def _once_written(self, record: OutgoingRecord, answer: _Answer) -> _Answer:
        try:
            async with asyncio.timeout(_KAFKA_PATIENCE):
                await self._writer.write(record)
        except (TimeoutError, ShelfcastError):
            return _UNAVAILABLE
        return answer
