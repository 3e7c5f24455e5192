import os

import pytest
from hypothesis import settings as hypothesis_settings

from shelfcast.settings import Settings
from shelfcast.stack import Stack

hypothesis_settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
hypothesis_settings.load_profile("seeded")

# Only where to fetch and keep the servers may come from the shell that runs the tests.
for name in [name for name in os.environ if name.startswith("SHELFCAST_")]:
    if name not in ("SHELFCAST_CACHE_DIR", "SHELFCAST_MAVEN_REPOSITORY", "SHELFCAST_CONDA_CHANNEL"):
        del os.environ[name]


@pytest.fixture(scope="session")
def servers(tmp_path_factory):
    """Settings that name a real Kafka and a real Redis. TEST_REDIS names another Redis to use."""
    given = Settings.load(redis=os.environ.get("TEST_REDIS"))
    with Stack(tmp_path_factory.mktemp("servers"), given, services=()) as stack:
        yield stack.settings
