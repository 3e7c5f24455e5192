import pytest

from shelfcast.errors import ShelfcastError
from shelfcast.runtime.redis.address import RedisAddress


@pytest.mark.parametrize(
    ("text", "shown", "of_the_first"),
    [
        ("redis://a:1/2", "a:1", "redis://a:1/2?"),
        ("redis://me:se@cret@a?db=1", "a", "redis://me:se@cret@a?db=1"),
        ("redis://:secret@[::1]:1,[::1]:2/0", "[::1]:1,[::1]:2", "redis://:secret@[::1]:1/0?"),
        ("unix://:secret@/run/redis.sock", "/run/redis.sock", "unix://:secret@/run/redis.sock?"),
        ("redis+sentinel://a:1,b/main", "a:1,b/main", "redis://a:1/0?"),
        (
            "rediss+sentinel://me:secret@a:1/main/2?sentinel_password=secret&ssl_ca_certs=ca",
            "a:1/main",
            "rediss://me:secret@a:1/2?ssl_ca_certs=ca",
        ),
    ],
)
def test_an_address_is_shown_without_its_passwords(text, shown, of_the_first):
    address = RedisAddress.parse(text)
    assert str(address) == shown
    assert "cret" not in repr(address)
    assert address.url_of(address.hosts[0]) == of_the_first


@pytest.mark.parametrize(
    "text",
    [
        "redis+sentinel://:secret@a:1",
        "redis+sentinel://:secret@/main",
        "redis+sentinel://:secret@a:1,/main",
        "redis+sentinel://:secret@a:1,b:port/main",
        "redis+sentinel://:secret@a:1/main/first",
        "redis+sentinel://a:1/main?sentinel_pasword=secret",
        "redis+sentinel://me:12/secret@a:1/main",
        "redis://me:12#secret@a:1",
        "redis://me:12?secret@a:1",
        "redis://a:1?sentinel_password=secret",
        "http+sentinel://:secret@a:1/main",
    ],
)
def test_a_malformed_address_is_refused_and_not_quoted(text):
    with pytest.raises(ShelfcastError, match="not a Redis address") as refusal:
        RedisAddress.parse(text)
    assert "secret" not in str(refusal.value)
