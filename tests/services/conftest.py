import pytest

from kit import Deployment


@pytest.fixture(scope="module")
def stack(servers, tmp_path_factory):
    """Shared by a module's tests, each with sale points of its own."""
    with Deployment(servers, tmp_path_factory.mktemp("data")) as deployment:
        yield deployment
