import pytest

from shelfcast.contracts.events import Analogue
from shelfcast.launch.similarity import similarity_factor


@pytest.mark.parametrize(
    ("method", "direction", "factor"),
    [
        ("multiplicative", "below", 0.1575),
        ("multiplicative", "above", 1.8425),
        ("additive", "below", 0.65),
        ("additive", "above", 1.35),
    ],
)
def test_the_papers_similarity_factors(method, direction, factor):
    analogue = Analogue(sku="a", scores=[5, 9, 7, 5], method=method, direction=direction)
    assert similarity_factor(analogue) == pytest.approx(factor)
