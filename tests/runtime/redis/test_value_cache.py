from hypothesis import given
from hypothesis import strategies as st

from shelfcast.runtime.redis.value_cache import ValueCache


class Server:
    def __init__(self):
        self.values = {}
        self.asked = []

    def mget(self, keys):
        self.asked += keys
        return [self.values.get(key) for key in keys]


def crowd(cache, kilobytes):
    for number in range(kilobytes):
        cache.note(b"other-%d" % number, bytes(800))


keys = st.sampled_from([b"a", b"b", b"c"])
moves = st.one_of(
    st.tuples(st.just("set"), keys, st.binary(max_size=3) | st.just(bytes(10_000))),
    st.tuples(st.just("delete"), keys, st.none()),
    st.tuples(st.just("read"), st.lists(keys, unique=True), st.none()),
    st.tuples(st.just("crowd"), st.none(), st.none()),
)


@given(st.lists(moves, max_size=20))
def test_an_owner_reads_what_the_server_holds(moves):
    server = Server()
    cache = ValueCache()
    for move, key, value in moves:
        if move == "set":
            server.values[key] = value
            cache.note(key, value)
        elif move == "delete":
            server.values.pop(key, None)
            cache.forget(key)
        elif move == "read":
            assert cache.read(key, server.mget) == {one: server.values.get(one) for one in key}
        else:
            crowd(cache, 2100)


def test_the_server_is_asked_only_for_what_is_long_or_has_gone_unused():
    server = Server()
    cache = ValueCache()
    server.values = {b"short": b"1", b"long": bytes(10_000)}
    wanted = [b"short", b"long", b"absent"]
    cache.read(wanted, server.mget)
    cache.read(wanted, server.mget)
    assert server.asked == [*wanted, b"long"]

    server.asked.clear()
    for _ in range(3):
        crowd(cache, 2100)
        cache.read([b"short"], server.mget)
    cache.read([b"absent"], server.mget)
    assert server.asked == [b"absent"]
