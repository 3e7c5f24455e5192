"""Posts a message to a depot's URL, as Standard Webhooks specifies."""

import os
import re
from datetime import UTC, datetime
from http import HTTPStatus

import aiohttp
import msgspec
from standardwebhooks import Webhook

from shelfcast_connector.receivers.destination import NotDelivered, RefusedForGood
from shelfcast_connector.receivers.whole_messages import WholeMessage

# These say that the address, a key or the moment is wrong, and not the message. The next message
# would fare no better, so all of them wait in order until it is mended.
_PASSING_CLIENT_ERRORS = {
    HTTPStatus.UNAUTHORIZED,
    HTTPStatus.FORBIDDEN,
    HTTPStatus.NOT_FOUND,
    HTTPStatus.METHOD_NOT_ALLOWED,
    HTTPStatus.PROXY_AUTHENTICATION_REQUIRED,
    HTTPStatus.REQUEST_TIMEOUT,
    HTTPStatus.TOO_EARLY,
    HTTPStatus.TOO_MANY_REQUESTS,
}
_LONGEST_RETRY_AFTER = 300  # seconds
_ANSWER_READ = 4096  # bytes
_ANSWER_SHOWN = 200  # characters
_SHORTEST_KEY = 8  # characters


class WebHook:
    """A `Destination` that signs each try afresh, under the message's own `webhook-id`."""

    def __init__(self, http: aiohttp.ClientSession, url: str, secret: str, timeout: float) -> None:
        self._http = http
        self._url = url
        self._signer = Webhook(secret)
        self._timeout = timeout
        # An answer may repeat the secret or the address, and is shown without what could be a key.
        words = re.split(r"[/:@?&=]", f"{url}/{secret}/{secret.removeprefix('whsec_')}")
        self._keys = [secret, *(word for word in words if len(word) >= _SHORTEST_KEY)]

    async def deliver(self, message: WholeMessage) -> None:
        body = msgspec.json.encode(
            {"type": message.heading.type, "timestamp": message.published, "data": message.data}
        )
        now = datetime.now(UTC)
        headers = {
            "content-type": "application/json",
            "accept-encoding": "identity",
            "webhook-id": message.id,
            "webhook-timestamp": str(int(now.timestamp())),
            "webhook-signature": self._signer.sign(message.id, now, body.decode()),
        }
        try:
            async with self._http.post(
                self._url,
                data=body,
                headers=headers,
                allow_redirects=False,
                auto_decompress=False,
                timeout=aiohttp.ClientTimeout(self._timeout),
            ) as answer:
                await self._check(answer)
        except TimeoutError:
            raise NotDelivered(f"gave no answer in {self._timeout:g} s") from None
        except aiohttp.ClientConnectorError as error:
            raise NotDelivered(f"cannot be reached: {_cause(error.os_error)}") from None
        except aiohttp.ClientError as error:  # whose text may hold the whole URL
            raise NotDelivered(f"broke off its answer ({type(error).__name__})") from None

    async def _check(self, answer: aiohttp.ClientResponse) -> None:
        status = answer.status
        if 200 <= status < 300:
            return
        if 300 <= status < 400:
            raise NotDelivered(f"answers {status}. No redirect is followed, so correct its `url`")
        if 400 <= status < 500 and status not in _PASSING_CLIENT_ERRORS:
            reason = self._shown(await answer.content.read(_ANSWER_READ))
            raise RefusedForGood(f"answered {status}: {reason}" if reason else f"answered {status}")
        asked = answer.headers.get("retry-after", "")
        pause = min(float(asked), _LONGEST_RETRY_AFTER) if asked.isdecimal() else 0
        raise NotDelivered(f"answers {status}", pause)

    def _shown(self, answer: bytes) -> str:
        text = answer.decode(errors="replace")
        for key in self._keys:
            text = text.replace(key, "***")
        printable = "".join(each if each.isprintable() else " " for each in text)
        return " ".join(printable.split())[:_ANSWER_SHOWN]


def _cause(error: OSError) -> str:
    """asyncio's own words for a refused connection do not say that it was refused."""
    if isinstance(error, ConnectionError) and error.errno:
        return os.strerror(error.errno)
    return error.strerror or str(error)
