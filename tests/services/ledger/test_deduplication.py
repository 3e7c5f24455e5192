import numpy as np

from shelfcast_ledger.deduplication import drop_repeats
from shelfcast_ledger.entries import ENTRY


def entries(ids, quantities):
    records = np.zeros(len(ids), ENTRY)
    records["id"] = ids
    records["quantity"] = quantities
    return records


def test_the_first_entry_of_each_id_is_kept():
    kept, ids = drop_repeats(entries([7, 3, 7], [1, 2, 9]), np.zeros(0, np.uint64))
    assert kept["quantity"].tolist() == [2, 1]
    assert ids.tolist() == [3, 7]


def test_a_late_entry_is_dropped_if_its_id_has_been_counted():
    kept, ids = drop_repeats(entries([7, 5, 5], [1, 2, 9]), np.array([3, 7], np.uint64))
    assert kept["quantity"].tolist() == [2]
    assert ids.tolist() == [3, 5, 7]
