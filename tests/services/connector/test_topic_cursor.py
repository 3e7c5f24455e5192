import asyncio
import uuid

import pytest
from aiokafka.errors import KafkaConnectionError

from shelfcast.contracts import topics
from shelfcast.runtime.errors import Unreachable
from shelfcast.runtime.kafka.records import PartitionId
from shelfcast_connector.connections import Connections
from shelfcast_connector.topic_cursor import TopicCursor

pytestmark = pytest.mark.servers


def test_a_fault_while_fetches_fail_reaches_the_task_as_itself_and_leaves_nothing_running(servers):
    async def fail_while_fetches_fail():
        connections = Connections(servers.changed(prefix=f"t{uuid.uuid4().hex[:8]}.", partitions=1))
        connections.kafka.prepare()
        has_failed = asyncio.Event()

        async def refuse(*_):
            has_failed.set()
            raise KafkaConnectionError

        async def work():
            async with TopicCursor(connections, "group", [PartitionId(topics.TILLS, 0)]) as cursor:
                cursor._consumer._client.send = refuse
                await has_failed.wait()
                raise Unreachable("Kafka is away")

        with pytest.raises(Unreachable):
            await work()
        await connections.close()
        assert asyncio.all_tasks() == {asyncio.current_task()}

    asyncio.run(fail_while_fetches_fail())
