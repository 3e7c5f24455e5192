"""How a list is sorted, with no servers behind it."""

import pytest

from shelfcast.contracts.messages import LineChange
from shelfcast_console.web.bodies import AnswerBody
from shelfcast_console.web.contract_types import Contract
from shelfcast_console.web.paging import Paging
from shelfcast_console.web.refusals import Refusal


class Outcome(AnswerBody):
    missed: int


class Line(AnswerBody):
    units: int | None
    outcome: Outcome
    change: Contract[LineChange]


LINES = [
    Line(units=units, outcome=Outcome(missed=at), change=LineChange(at, "ann", None))
    for at, units in enumerate([2, None, 3])
]


@pytest.mark.parametrize(("sort", "units"), [("units", [2, 3, None]), ("-units", [3, 2, None])])
def test_unknown_values_come_last_in_either_direction(sort, units):
    assert [line.units for line in Paging(sort=sort).page_of(LINES).rows] == units


@pytest.mark.parametrize("sort", ["outcome", "-change"])
def test_a_field_whose_values_have_no_order_is_bad_input(sort):
    with pytest.raises(Refusal, match="has no order") as refused:
        Paging(sort=sort).page_of(LINES)
    assert (refused.value.status, refused.value.failure.problems[0].field) == (422, "sort")
