import asyncio
from types import SimpleNamespace

import aiohttp
import pytest

from services.connector.tills.till_bench import BREAD, at
from shelfcast.contracts import topics
from shelfcast.runtime.errors import Unreachable
from shelfcast.settings import Settings
from shelfcast_connector import tills
from shelfcast_connector.web_server import serving


async def hangs(_):
    await asyncio.Event().wait()


async def fails(_):
    raise Unreachable("Kafka is not answering")


async def takes(_):
    pass


@pytest.mark.parametrize(
    ("partitions", "publish", "status"),
    [
        ({topics.TILLS: 1}, takes, 200),
        ({topics.TILLS: 1}, fails, 503),
        ({topics.TILLS: 1}, hangs, 503),
        ({}, takes, 503),
    ],
)
def test_success_is_answered_only_once_kafka_has_it(
    shopify, monkeypatch, partitions, publish, status
):
    if publish is hangs:
        monkeypatch.setattr("shelfcast_connector.tills.web_hooks._KAFKA_PATIENCE", 0.01)
    connections = SimpleNamespace(
        settings=Settings(tills={"shopify": shopify.settings}),
        kafka=SimpleNamespace(partitions=partitions),
        publish=publish,
    )
    (path, body, headers), _ = shopify.sell(1, 1, at(0), {BREAD: 1})

    async def statuses():
        async with (
            serving("127.0.0.1", 0, tills.routes(connections)) as port,
            aiohttp.ClientSession(f"http://127.0.0.1:{port}", headers=headers) as http,
        ):
            answers = await asyncio.gather(*(http.post(path, data=body) for _ in range(5)))
            return [answer.status for answer in answers]

    assert asyncio.run(statuses()) == [status] * 5
