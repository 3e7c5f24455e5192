import os

import pytest
from hypothesis import settings as hypothesis_settings
from xdist.scheduler import LoadFileScheduling

from shelfcast.settings import Settings
from shelfcast.stack import Stack

hypothesis_settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
hypothesis_settings.load_profile("seeded")

# Only where to fetch and keep the servers may come from the shell that runs the tests.
for name in [name for name in os.environ if name.startswith("SHELFCAST_")]:
    if name not in ("SHELFCAST_CACHE_DIR", "SHELFCAST_MAVEN_REPOSITORY", "SHELFCAST_CONDA_CHANNEL"):
        del os.environ[name]


class ByFileButConsoleTogether(LoadFileScheduling):
    """Gives one process all the tests that share the console's stack.

    So that stack is started once, and what a test finds in it does not depend on timing.
    """

    def _split_scope(self, nodeid):
        file = super()._split_scope(nodeid)
        shares_it = file.startswith("tests/services/console/") and "/scoped_pages/" not in file
        return "console" if shares_it else file


def pytest_xdist_make_scheduler(config, log):
    if config.getvalue("dist") == "loadfile":
        return ByFileButConsoleTogether(config, log)
    return None


@pytest.fixture(scope="session")
def servers(tmp_path_factory):
    """Settings that name a real Kafka and a real Redis. TEST_REDIS names another Redis to use."""
    given = Settings.load(redis=os.environ.get("TEST_REDIS"))
    with Stack(tmp_path_factory.mktemp("servers"), given, services=()) as stack:
        yield stack.settings
