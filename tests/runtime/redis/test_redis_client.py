import pytest

from shelfcast.errors import ShelfcastError
from shelfcast.runtime.redis.redis_client import RedisClient

pytestmark = pytest.mark.servers


def test_state_of_another_calendar_is_refused(redis_client):
    redis_client.prepare()
    with pytest.raises(ShelfcastError, match="periods of a day; the settings say week from mon"):
        RedisClient(redis_client.settings.changed(period="week")).prepare()
