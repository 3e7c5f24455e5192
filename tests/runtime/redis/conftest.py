import uuid

import pytest

from redis_topologies import RedisServers
from shelfcast.runtime.redis.redis_client import RedisClient


@pytest.fixture
def redis_client(servers):
    """A client for a real Redis, under a prefix of its own."""
    return RedisClient(servers.changed(prefix=uuid.uuid4().hex))


@pytest.fixture
def redis_servers(tmp_path):
    with RedisServers(tmp_path / "redis") as started:
        yield started
