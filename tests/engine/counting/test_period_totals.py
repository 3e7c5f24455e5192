import numpy as np

from shelfcast.arrays import sorted_skus
from shelfcast.engine.counting.entries import ENTRY, ENTRY_OF_FORMAT_1, EntryKind, read_entries
from shelfcast.engine.counting.period_totals import PeriodTotals
from shelfcast.engine.observations.observation import TotalRow
from shelfcast.runtime.codec import Codec

NAMES = sorted_skus(["bread", "cake", "tea"])


def count(totals, *lines):
    """Each line is an id, a SKU and a quantity, and then any other fields. It is stored between."""
    entries = np.zeros(len(lines), ENTRY)
    for entry, (name, sku, quantity, *more) in zip(entries, lines, strict=True):
        stated = {"id": name, "sku": NAMES.tolist().index(sku), "quantity": quantity}
        for field, value in (stated | dict(*more)).items():
            entry[field] = value
    totals.drop_skus_taken_back(totals.count(entries, NAMES), listed=())
    return Codec().decode(PeriodTotals, Codec().encode(totals))


def sold(totals):
    return dict(zip(totals.skus, totals.totals()[TotalRow.SOLD].tolist(), strict=True))


def test_a_sale_that_is_taken_back_leaves_no_trace_and_cannot_come_back():
    last_tea = (2, "tea", 4, {"kind": EntryKind.LAST_SALE})
    totals = count(PeriodTotals.blank(), (1, "cake", 3), last_tea)
    totals = count(totals, (2, "cake", 0, {"cancelled": True}), (3, "bread", 1))
    assert sold(totals) == {"bread": 1, "cake": 3}
    assert np.isnan(totals.totals()[TotalRow.SOLD_OUT]).all()
    assert sold(count(totals, last_tea)) == {"bread": 1, "cake": 3}


def test_a_revision_may_name_another_sku():
    totals = count(PeriodTotals.blank(), (1, "bread", 3), (2, "tea", 1))
    assert sold(count(totals, (1, "cake", 2, {"revision": 1}))) == {"cake": 2, "tea": 1}


def test_the_sums_of_format_1_count_on_and_their_ids_stay_counted():
    rows = np.full((len(TotalRow) + 1, 1), np.nan)
    rows[TotalRow.SOLD] = 7
    totals = PeriodTotals(sorted_skus(["cake"]), rows, np.array([1], np.uint64))
    assert sold(count(totals, (1, "cake", 7), (2, "cake", 1), (3, "bread", 2))) == {
        "bread": 2,
        "cake": 8,
    }


def test_entries_of_format_1_are_read_with_no_time():
    old = np.array([(5, 1, EntryKind.RETURN, 2.5, 1)], ENTRY_OF_FORMAT_1)
    assert read_entries(old.tobytes(), 1).tolist() == [(5, 1, 3, 2.5, 1, -1, 0, False)]
