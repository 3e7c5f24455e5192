import asyncio
from datetime import timedelta

from services.connector.tills.till_bench import NOW
from shelfcast_connector.tills.fetching import OrderFetcher
from shelfcast_connector.tills.orders import Mention, Order
from shelfcast_connector.tills.platforms.platform import OrderRefused, TokenRefused


def rounds(names, answer, count):
    """The fetcher, the orders that it asked for, and those that it wrote."""
    asked, written = [], []

    async def fetch(mention):
        asked.append(mention.order_id)
        await answer(fetcher, mention.order_id)
        return [Order(mention.order_id)]

    async def write(entry):
        written.append(entry.fetched)

    async def run():
        for offset, name in enumerate(names):
            fetcher.want(Mention(name), offset, NOW + timedelta(offset))
        for _ in range(count):
            fetcher.start_due()
            await asyncio.sleep(0)

    fetcher = OrderFetcher("square", fetch, write)
    asyncio.run(run())
    return fetcher, asked, written


def test_orders_that_hang_or_are_refused_hold_up_no_other():
    async def answer(_, name):
        if name == "hangs":
            await asyncio.Event().wait()
        if name != "good":
            raise OrderRefused("Square answers 404")

    fetcher, _, written = rounds(["hangs", *map(str, range(20)), "good"], answer, 6)
    assert written == [("good", 21)]
    assert len(fetcher.wanted) == 21
    assert fetcher.forget_before(NOW + timedelta(2)) == ["hangs", "0"]


def test_a_refused_token_pauses_all_orders(monkeypatch):
    async def answer(*_):
        raise TokenRefused("Square answers 401")

    monkeypatch.setattr("shelfcast_connector.retrying._FIRST_PAUSE", 60)
    _, asked, _ = rounds(map(str, range(50)), answer, 6)
    assert asked == list("01234567")


def test_an_order_that_is_mentioned_during_its_request_is_fetched_again():
    async def answer(fetcher, name):
        fetcher.want(Mention(name), 5, NOW)

    fetcher, _, written = rounds(["A"], answer, 6)
    assert written == [("A", 0), ("A", 5)]
    assert not fetcher.wanted
