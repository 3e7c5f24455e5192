"""Whatever a release made public stays. Adding to it is free."""

import pytest

from compatibility.public_surface.comparing import breaks, released_lines
from compatibility.public_surface.describing import SURFACES

SALE = {
    "Sale",
    "Sale requires id",
    "Sale.id",
    "Sale.id requires a length of at least 2",
    "Sale.id requires a length of at most 200",
    "Sale.price",
}


@pytest.mark.parametrize("name", SURFACES)
def test_what_was_released_still_holds(name):
    released = released_lines(name)
    assert released
    broken = breaks(released, set(SURFACES[name]()))
    assert not broken, "\n".join(broken)


def test_a_vanished_field_is_a_break():
    assert breaks(SALE, SALE - {"Sale.price"}) == ["Gone or changed: Sale.price"]


@pytest.mark.parametrize(
    "requirement",
    [
        "Sale requires price",
        "Sale.id requires a length of at least 3",
        "Sale.id requires a length of at most 100",
        "Sale.price requires a value above 0",
    ],
)
def test_asking_more_of_users_is_a_break(requirement):
    assert breaks(SALE, SALE | {requirement}) == [f"Newly required: {requirement}"]


def test_asking_less_of_users_is_no_break():
    lenient = {"Sale", "Sale.id", "Sale.id requires a length of at most 300", "Sale.price"}
    assert breaks(SALE, lenient) == []


def test_an_optional_field_or_a_new_type_is_no_break():
    assert breaks(SALE, SALE | {"Sale.till", "Nowcast", "Nowcast requires as_of"}) == []
