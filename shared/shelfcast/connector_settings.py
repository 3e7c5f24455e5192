"""The tables of `shelfcast.toml` that give the connector its work: receivers and tills."""

import re
from base64 import b64decode
from pathlib import Path
from typing import Annotated, Literal, Self, get_args

from pydantic import (
    AfterValidator,
    BaseModel,
    ConfigDict,
    Field,
    HttpUrl,
    PlainSerializer,
    SecretStr,
    SerializationInfo,
    ValidationError,
    field_validator,
    model_validator,
)

from shelfcast.contracts.events import DEFAULT_DEPOT, MAX_NAME

EVERY_DEPOT = "*"
WITH_SECRETS = {"with_secrets": True}  # the context of a dump that another process is to load

MessageType = Literal["order", "manifest", "purchase-order", "exception"]

_SECRET_PREFIX = "whsec_"


def _dumped(secret: SecretStr, info: SerializationInfo) -> SecretStr | str:
    if info.context == WITH_SECRETS:
        return secret.get_secret_value()
    return str(secret) if info.mode_is_json() else secret


def _check_url(url: SecretStr) -> SecretStr:
    try:
        HttpUrl(url.get_secret_value())
    except ValidationError:
        raise ValueError("write an address such as https://erp.example/orders") from None
    return url


Secret = Annotated[SecretStr, PlainSerializer(_dumped)]
SecretUrl = Annotated[Secret, AfterValidator(_check_url)]  # any part of it may be a key
AbsolutePath = Annotated[Path, AfterValidator(Path.absolute)]
# It goes into a path of the connector's, and into the name of a consumer group.
TableName = Annotated[str, Field(pattern=r"^[A-Za-z0-9_-]{1,60}$")]


class Receiver(BaseModel):
    """Where a depot's messages go: to a web hook, or into a folder."""

    model_config = ConfigDict(extra="forbid", frozen=True, hide_input_in_errors=True)

    depot: str = Field(
        default=DEFAULT_DEPOT,
        min_length=1,
        max_length=MAX_NAME,
        description="Whose messages it gets. `*` is every depot.",
    )
    url: SecretUrl | None = Field(default=None, description="The web hook's address.")
    secret: Secret | None = Field(
        default=None,
        description="Signs what goes to the `url`: `whsec_` and 24 to 64 random bytes in base64.",
    )
    folder: AbsolutePath | None = Field(
        default=None, description="In place of a `url`: a folder for CSV files. It must exist."
    )
    types: tuple[MessageType, ...] = Field(
        default=get_args(MessageType),
        min_length=1,
        description="The messages that it gets: all four types, or some of `order`, `manifest`, "
        "`purchase-order` and `exception`.",
    )
    timeout_seconds: float = Field(
        default=15, gt=0, le=300, description="How long the web hook may take to answer."
    )

    @property
    def address(self) -> str:
        """The folder, or as much of the URL as may be shown."""
        if self.url is None:
            return str(self.folder)
        url = HttpUrl(self.url.get_secret_value())
        return f"{url.scheme}://{url.host}:{url.port}"

    @field_validator("secret")
    @classmethod
    def _check_secret(cls, secret: SecretStr | None) -> SecretStr | None:
        if secret is not None and not _key(secret):
            raise ValueError(
                f"write `{_SECRET_PREFIX}` and base64, such as `openssl rand -base64 32` prints"
            )
        return secret

    @model_validator(mode="after")
    def _has_one_address(self) -> Self:
        if (self.url is None) == (self.folder is None):
            raise ValueError("give either a `url` or a `folder`. For both, write two receivers")
        if (self.url is None) != (self.secret is None):
            raise ValueError("`url` and `secret` go together")
        return self


class Till(BaseModel):
    """An account on a shop platform, whose web hooks the connector takes as sales."""

    model_config = ConfigDict(extra="forbid", frozen=True, hide_input_in_errors=True)

    platform: str = Field(description="`square` or `shopify`.")
    secret: Secret = Field(min_length=1, description="With which the platform signs its web hooks.")
    notification_url: SecretUrl | None = Field(
        default=None,
        description="For Square, which signs it: the web hook's address, exactly as Square has it.",
    )
    access_token: Secret | None = Field(
        default=None, description="For Square: a token that may read orders."
    )
    api_url: SecretUrl | None = Field(
        default=None,
        description="For Square: where orders are fetched, if not at `https://connect.squareup.com`.",
    )
    ignore: tuple[str, ...] = Field(
        default=(), description="The ids of locations and products whose sales are not wanted."
    )
    test_orders: bool = Field(default=False, description="For Shopify: whether test orders count.")

    @field_validator("access_token")
    @classmethod
    def _check_token(cls, token: SecretStr | None) -> SecretStr | None:
        if token is not None and not re.fullmatch(r"[!-~]+", token.get_secret_value()):
            raise ValueError("write the token alone, with no space or line break")
        return token


def _key(secret: SecretStr) -> bytes:
    """The bytes that a secret stands for. One that is not base64 has none."""
    text = secret.get_secret_value().removeprefix(_SECRET_PREFIX).rstrip("=")
    try:
        return b64decode(text + "=" * (-len(text) % 4), validate=True)
    except ValueError:
        return b""
