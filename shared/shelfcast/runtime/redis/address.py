"""Reads the `redis` setting, which names one server, nodes of a cluster, or sentinels."""

from dataclasses import dataclass, field
from typing import Self
from urllib.parse import SplitResult, parse_qsl, unquote, urlencode, urlsplit

from redis import ConnectionPool, RedisError

from shelfcast.errors import ShelfcastError

_SENTINEL_SUFFIX = "+sentinel"
_SENTINEL_SIGN_IN = {"sentinel_username": "username", "sentinel_password": "password"}


@dataclass(frozen=True)
class RedisAddress:
    """The parts of the setting. Its `str` and its `repr` hold no password."""

    hosts: tuple[str, ...]  # each as HOST:PORT
    service: str | None  # the name by which the sentinels know the primary, if the hosts are such
    _url: SplitResult = field(repr=False)  # of a server that holds keys, but for its host
    sentinel_sign_in: dict[str, str] = field(repr=False)

    @classmethod
    def parse(cls, text: str) -> Self:
        """Raises if the address is malformed, without connecting to it."""
        try:
            address = cls._split(text)
            for host in address.hosts:
                # This refuses unknown options.
                ConnectionPool.from_url(address.url_of(host)).make_connection()
        except (ValueError, TypeError, RedisError):  # the message may quote the password
            raise ShelfcastError(
                "setting `redis` is not a Redis address. Write it as redis://HOST:PORT/0, "
                "rediss://:PASSWORD@HOST:PORT/0?ssl_ca_certs=FILE or "
                "redis+sentinel://HOST:PORT,HOST:PORT/SERVICE, with any password URL-encoded."
            ) from None
        return address

    @classmethod
    def _split(cls, text: str) -> Self:
        scheme, separator, rest = text.partition("://")
        netloc = rest.split("/")[0].split("?")[0].split("#")[0]
        sign_in, at, listed = netloc.rpartition("@")
        # The hosts are taken out first, since `urlsplit` refuses a list of IPv6 addresses.
        url = urlsplit(f"{scheme}://{sign_in}{at}{rest[len(netloc) :]}")
        hosts = tuple(listed.split(","))
        options = parse_qsl(url.query, keep_blank_values=True)
        if not separator or (len(hosts) > 1 and not all(hosts)):
            raise ValueError("a scheme or a host is missing")
        if url.scheme != "unix" and "@" in "".join([url.path, url.fragment, *dict(options)]):
            raise ValueError("a password is not URL-encoded")
        if not url.scheme.endswith(_SENTINEL_SUFFIX):
            return cls(hosts, None, url, {})

        service, _, database = url.path.strip("/").partition("/")
        if not service or not all(hosts) or url.scheme.startswith("unix"):
            raise ValueError("the service or a host is missing")
        url = url._replace(
            scheme=url.scheme.removesuffix(_SENTINEL_SUFFIX),
            path=f"/{int(database or 0)}",
            query=urlencode([option for option in options if option[0] not in _SENTINEL_SIGN_IN]),
        )
        own = {_SENTINEL_SIGN_IN[name]: text for name, text in options if name in _SENTINEL_SIGN_IN}
        return cls(hosts, unquote(service), url, own)

    def url_of(self, host: str) -> str:
        """What redis-py needs to reach the server at HOST:PORT, with the password."""
        url = self._url
        return f"{url.scheme}://{url.netloc}{host}{url.path}?{url.query}"

    def __str__(self) -> str:
        hosts = ",".join(self.hosts)
        return f"{hosts}/{self.service}" if self.service else hosts or self._url.path


def host_and_port(host: str, port: int) -> str:
    """HOST:PORT, as an address has it."""
    return f"[{host}]:{port}" if ":" in host else f"{host}:{port}"
