"""What the connector asks of a shop platform, and the parts from which each is built."""

import hmac
from abc import ABC, abstractmethod
from base64 import b64encode
from collections.abc import Mapping
from datetime import UTC, datetime
from typing import Annotated, ClassVar, Self

from aiohttp import ClientSession, StreamReader
from pydantic import (
    AfterValidator,
    AwareDatetime,
    BaseModel,
    ConfigDict,
    Field,
    SecretStr,
    ValidationError,
)

from shelfcast.connector_settings import Till
from shelfcast.contracts.events import MAX_NAME, MAX_QUANTITY
from shelfcast_connector.tills.orders import Mention, Order

LONGEST_BODY = 2_000_000  # bytes, of a web hook or of an API's answer
MOST_LINES = 1000  # so that an order fits in one message
_LONGEST_NAME = 100  # characters that are kept of a product's name

Id = Annotated[str, Field(min_length=1, max_length=MAX_NAME)]
Units = Annotated[float, Field(ge=0, le=MAX_QUANTITY)]
Time = Annotated[
    AwareDatetime,
    Field(gt=datetime(1971, 1, 1, tzinfo=UTC), lt=datetime(2100, 1, 1, tzinfo=UTC)),
    AfterValidator(lambda time: time.astimezone(UTC)),
]


class Unreadable(Exception):
    """A body is not what the platform documents. The text says where, and quotes none of it."""


class NotFetched(Exception):
    """The platform did not give an order. The text says why, and holds no secret."""

    concerns_all = False  # whether no other order would fare better


class OrderRefused(NotFetched):
    """The platform works, and the fault is with this order."""


class PlatformAway(NotFetched):
    concerns_all = True


class TokenRefused(PlatformAway):
    """Only an operator can mend this."""


class Payload(BaseModel):
    """A part of a platform's JSON. What it does not declare, such as a customer, is dropped."""

    model_config = ConfigDict(frozen=True, coerce_numbers_to_str=True, hide_input_in_errors=True)

    @classmethod
    def parse(cls, body: bytes) -> Self:
        try:
            return cls.model_validate_json(body)
        except ValidationError as error:
            first = error.errors()[0]
            place = ".".join(part for part in first["loc"] if isinstance(part, str))
            raise Unreadable(
                f"`{place}`: {first['msg']}" if place else "it is no JSON object"
            ) from None


class Platform(ABC):
    """Translates one till's web hooks. It need not mind their order, or repeats."""

    needs: ClassVar[tuple[str, ...]] = ()  # the optional settings without which it cannot work

    def __init__(self, till: Till) -> None:
        self.till = till

    @abstractmethod
    def is_signed(self, headers: Mapping[str, str], body: bytes) -> bool: ...

    @abstractmethod
    def read(self, headers: Mapping[str, str], body: bytes) -> Order | Mention | None:
        """What a signed web hook says, or None if it is not about sales. Raises `Unreadable`."""

    async def fetch(self, http: ClientSession, mention: Mention) -> list[Order]:
        """The mentioned order, and any others that it refunds. Raises `NotFetched`."""
        raise OrderRefused(f"the connector fetches no orders from {self.till.platform}")


def is_hmac_of(message: bytes, secret: SecretStr, signature: str) -> bool:
    """Whether the signature is the message's HMAC-SHA256 in base64. It takes constant time."""
    expected = b64encode(hmac.digest(secret.get_secret_value().encode(), message, "sha256"))
    return hmac.compare_digest(expected, signature.encode(errors="replace"))


async def read_body(stream: StreamReader) -> bytes | None:
    """None as soon as it is too long, whatever length it has stated."""
    body = bytearray()
    async for chunk in stream.iter_any():
        body += chunk
        if len(body) > LONGEST_BODY:
            return None
    return bytes(body)


def product_name(*parts: str | None) -> str:
    """The parts that are there, on one line."""
    return " ".join(", ".join(filter(None, parts)).split())[:_LONGEST_NAME]
