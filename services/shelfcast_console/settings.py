"""The console's own settings, from `SHELFCAST_CONSOLE_*` variables."""

import re
from ipaddress import ip_address
from typing import Annotated, Any, Self

from pydantic import Field, ValidationError, field_validator
from pydantic_settings import BaseSettings, NoDecode, SettingsConfigDict

from shelfcast.errors import ShelfcastError
from shelfcast_console.accounts.users import User

PREFIX = "SHELFCAST_CONSOLE_"

_URL_OF_A_HOST = re.compile(r"https?://([\w-]+(\.[\w-]+)*\.?|\[[\da-fA-F:]+\])(:\d{1,5})?/?")


class ConsoleSettings(BaseSettings):
    """Where the console listens, and who may reach it.

    The console loads them as it starts. `make docs` puts the descriptions in
    docs/reference/settings.md.
    """

    model_config = SettingsConfigDict(env_prefix=PREFIX, env_ignore_empty=True, frozen=True)

    host: str = Field(
        default="127.0.0.1", description="The address to listen on. Any but loopback needs users."
    )
    users: Annotated[tuple[User, ...], NoDecode] = Field(
        default=(),
        description="Users beside those of the Users page: `NAME:ROLE:HASH` entries, with commas "
        "or spaces between them. `python -m shelfcast_console NAME ROLE [SCOPE...]` makes one.",
    )
    allowed_hosts: Annotated[frozenset[str], NoDecode] = Field(
        default=frozenset(),
        description="The names and addresses by which it is reached, without ports. Loopback is "
        "always allowed, and any other needs users.",
    )
    session_hours: float = Field(
        default=12, gt=0, le=24 * 90, description="How long a sign-in lasts."
    )
    upload_mib: int = Field(
        default=100,
        ge=1,
        le=256,
        description="The largest sales file that it takes, in MiB. A compressed one may unpack to "
        "four times as much.",
    )
    refitter_url: str | None = Field(
        default=None,
        description="`http://HOST:PORT` of the refitter's metrics, if the two share no `data_dir`. "
        "The console then keeps a copy of the history files. Both need the `history_token`.",
    )

    @classmethod
    def load(cls, **given: Any) -> Self:
        try:
            return cls(**given)
        except ValidationError as error:
            problem = error.errors()[0]
            place = f"{PREFIX}{str(problem['loc'][0]).upper()}: " if problem["loc"] else ""
            raise ShelfcastError(place + problem["msg"].removeprefix("Value error, ")) from None

    @property
    def public_name(self) -> str | None:
        """A name or address by which other machines reach it, if there is one.

        An allowed host counts too: it means that a proxy brings other machines' requests here.
        """
        names = (self.host, *sorted(self.allowed_hosts))
        return next((name for name in names if not _is_loopback(name)), None)

    def answers_to(self, name: str) -> bool:
        """Whether a request may have this name in its `Host` header."""
        return _is_loopback(name) or name in self.allowed_hosts

    @field_validator("users", mode="before")
    @classmethod
    def _parse_users(cls, entries: str | tuple[User, ...]) -> tuple[User, ...]:
        users = tuple(map(User.parse, _split(entries))) if isinstance(entries, str) else entries
        if len({user.name for user in users}) < len(users):
            raise ValueError("two users have the same name")
        return users

    @field_validator("allowed_hosts", mode="before")
    @classmethod
    def _parse_hosts(cls, names: Any) -> Any:
        return _split(names.lower()) if isinstance(names, str) else names

    @field_validator("refitter_url")
    @classmethod
    def _check_url(cls, url: str | None) -> str | None:
        if url and not _URL_OF_A_HOST.fullmatch(url):
            raise ValueError("write it as http://HOST:PORT")
        return url


def _is_loopback(name: str) -> bool:
    return name == "localhost" or (is_address(name) and ip_address(name).is_loopback)


def is_address(name: str) -> bool:
    try:
        ip_address(name)
    except ValueError:
        return False
    return True


def _split(text: str) -> list[str]:
    return text.replace(",", " ").split()
