import pytest

from services.connector.stand_in_tills import StandInShopify, StandInSquare


@pytest.fixture
def shopify():
    return StandInShopify()


@pytest.fixture
def square():
    with StandInSquare() as till:
        yield till
