from datetime import UTC, datetime

import pytest

from services.connector.published import PERIOD
from shelfcast.receivers.outgoing import MessageHeading, OutgoingPart
from shelfcast_connector.receivers.csv_folder import as_csv, file_name
from shelfcast_connector.receivers.whole_messages import PartJoiner, WholeMessage


def part(number, parts=3, subject="shop", revision=1, type="order", content=None):
    heading = MessageHeading(type, "main", subject, PERIOD, revision)
    content = content or b'{"part": %d, "parts": %d, "lines": [%d]}' % (number, parts, number)
    return OutgoingPart(heading, number, parts, datetime.now(UTC), content)


@pytest.mark.parametrize(
    ("numbers", "times_complete"),
    [
        ([1, 2, 3], 1),
        ([1, 2, 1, 2, 3], 1),  # the dispatcher published it again
        ([1, 2, 2, 3], 1),  # the forwarder went back to the second part
        ([1, 2, 3, 2, 3], 1),
        ([1, 2, 3, 1, 2, 3], 2),
        ([2, 3], 0),  # the receiver was added after the first
    ],
)
def test_repeated_parts_give_whole_messages_and_leave_nothing_waiting(numbers, times_complete):
    joiner = PartJoiner()
    wholes = [joiner.add(offset, part(number)) for offset, number in enumerate(numbers)]
    expected = {"part": 1, "parts": 1, "lines": [1, 2, 3]}
    assert [whole.data for whole in wholes if whole] == [expected] * times_complete
    assert len({whole.id for whole in wholes if whole}) <= 1
    assert joiner.first_needed(len(numbers)) == len(numbers)


def test_a_restart_begins_at_the_first_part_of_what_is_not_complete():
    joiner = PartJoiner()
    assert joiner.add(10, part(1, 2, "large")) is None
    assert joiner.add(11, part(1, 1, "small")).offsets == (11,)
    assert joiner.first_needed(12) == 10
    assert joiner.add(12, part(2, 2, "large")).offsets == (10, 12)
    assert joiner.first_needed(13) == 13


def test_an_exception_that_is_opened_again_has_another_id():
    same = {"type": "exception", "content": b'{"status": "open"}'}
    first, again = (WholeMessage.of([(0, part(1, 1, revision=n, **same))]) for n in (4, 9))
    assert first.id != again.id


def test_an_exception_is_one_row_with_the_depot_of_its_sale_point():
    content = (
        b'{"id": "x/1", "kind": "surplus", "period": "2026-03-02", "cause": "a, b", "depot": null,'
        b' "sale_point": "shop", "sku": null, "units": 2.5, "status": "open"}'
    )
    message = WholeMessage.of([(0, part(1, 1, "x/1", 7, "exception", content))])
    assert as_csv(message).decode().splitlines()[1:] == [
        'main,2026-03-02,7,shop,,x/1,surplus,open,"a, b",2.5'
    ]


def test_the_longest_name_fits_a_file_system():
    longest = part(1, 1, "\N{DESERET CAPITAL LETTER LONG I}" * 200, 2**63, "purchase-order")
    assert len(file_name(WholeMessage.of([(0, longest)])).encode()) < 250
