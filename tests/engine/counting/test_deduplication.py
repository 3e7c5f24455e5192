import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from shelfcast.engine.counting.deduplication import deduplicate
from shelfcast.engine.counting.entries import ENTRY, NO_TIME


def entries(ids, quantities, **more):
    records = np.zeros(len(ids), ENTRY)
    for name, values in (more | {"id": ids, "quantity": quantities}).items():
        records[name] = values
    return records


def test_the_first_entry_of_each_id_is_kept_and_one_with_other_content_is_a_conflict():
    result = deduplicate(entries([7, 3, 7, 3], [1, 2, 9, 2]))
    assert result.counted[["id", "quantity"]].tolist() == [(3, 2), (7, 1)]
    assert result.repeats == 2
    assert (result.conflicting["quantity"], result.counted_instead["quantity"]) == (9, 1)


def test_another_time_is_other_content_unless_it_is_unknown():
    result = deduplicate(entries([1, 1, 2, 2], [1] * 4, second=[60, 61, NO_TIME, 61]))
    assert result.conflicting["id"].tolist() == [1]


@given(st.permutations([(0, False, 5), (0, True, 0), (1, False, 7), (1, False, 7)]))
def test_the_highest_revision_counts_in_any_order(versions):
    revision, cancelled, quantity = zip(*versions, strict=True)
    result = deduplicate(entries([1] * 4, quantity, revision=revision, cancelled=cancelled))
    assert result.counted["quantity"].tolist() == [7]
    assert (len(result.replaced), result.repeats, len(result.conflicting)) == (2, 1, 0)


@given(st.permutations([False, True, False]))
def test_a_cancellation_outranks_its_sale_in_any_order(cancelled):
    result = deduplicate(entries([1] * 3, [5] * 3, cancelled=cancelled))
    assert result.counted["cancelled"].tolist() == [True]
