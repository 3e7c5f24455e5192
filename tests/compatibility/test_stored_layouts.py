"""Names, orders and numbers that are part of the stored format, though the code could change them.

A failure here means that a release would misread or lose what users have stored. Put the old name
or order back; CONTRIBUTING.md says how to make a real change of format.
"""

import msgspec
import numpy as np
import pytest

from compatibility.stored_types import ENCODINGS, encodings
from kit import STAGES
from shelfcast.contracts import topics
from shelfcast.engine.counting.entries import ENTRY, ENTRY_OF_FORMAT_1, STATUSES, EntryKind
from shelfcast.engine.forecasts.accuracy import ACCURACY_FIGURES, PeriodAccuracy
from shelfcast.engine.forecasts.forecast_state import LastPeriodRow
from shelfcast.engine.forecasts.journal import JournalEntry
from shelfcast.engine.observations.observation import TotalRow
from shelfcast.engine.observations.opening_days import WeekdayHabit
from shelfcast.engine.observations.shelf_state import ShelfRow
from shelfcast.engine.orders.order import RULE_NAMES
from shelfcast.forecasting.protocol import LABELLED, LEVELS
from shelfcast.forecasting.within_period.sales_curve import SkuRow
from shelfcast.history.archive_rows import OBSERVED
from shelfcast.ordering.bounds import Rule
from shelfcast.ordering.policy_inputs import PolicyInputs
from shelfcast.runtime.kafka.records import OutgoingRecord
from shelfcast.runtime.stages.envelopes import Envelope
from shelfcast_ledger.counting_messages import ADDRESS


def test_no_stored_name_or_field_has_vanished():
    assert set(ENCODINGS.read_text().splitlines()) - set(encodings()) == set()


def test_every_stored_name_and_field_is_on_record():
    unrecorded = set(encodings()) - set(ENCODINGS.read_text().splitlines())
    assert not unrecorded, "record them with `make record-formats`"


@pytest.mark.parametrize(
    ("kind", "names"),
    [
        (EntryKind, "SALE LAST_SALE DELIVERY RETURN STOCK UNRECORDED CLOSE EXACT_SALE"),
        (TotalRow, "SOLD UNMET DELIVERED RETURNED STOCK SOLD_OUT UNRECORDED"),
        (ShelfRow, "UNSEEN FRACTIONAL PEAK AGE ON_HAND IS_TRACKED IDLE IS_DOUBTED IS_SEARCHING"),
        (SkuRow, "LATER WIDER WEIGHT DISPERSION"),
        (LastPeriodRow, "DELIVERED RETURNED ERROR STRAYED SOLD_OUT"),
        (WeekdayHabit, "UNSEEN OPEN MISSED_ONCE DOUBTFUL SHUT REOPENED"),
        (Rule, "POLICY SPARSE SUBSCRIBERS MINIMUM MAXIMUM CEILING NO_DELIVERY SUPPLY PLANNER"),
    ],
    ids=lambda value: getattr(value, "__name__", ""),
)
def test_stored_numbers_keep_their_meaning(kind, names):
    assert {member.value: member.name for member in kind} == dict(enumerate(names.split()))


def test_values_that_are_stored_as_lists_keep_their_order():
    envelope = Envelope(subject="s", period=1, revision=2, part=3, parts=4, content=b"c", origin=5)
    outgoing = OutgoingRecord(topic="t", key="k", value=b"v", partition=1, origin=2)
    entry = JournalEntry(history=True, empty=False, depot="d")
    assert msgspec.msgpack.decode(msgspec.msgpack.encode([envelope, outgoing, entry])) == [
        ["s", 1, 2, 3, 4, b"c", 5, ""],
        ["t", "k", b"v", 1, 2],
        [True, False, "d"],
    ]


def test_the_ledgers_records_keep_their_bytes():
    assert ENTRY_OF_FORMAT_1.descr == [
        ("id", "<u8"),
        ("sku", "<i4"),
        ("kind", "|u1"),
        ("quantity", "<f8"),
        ("unmet", "<f8"),
    ]
    added = [("second", "<i4"), ("revision", "<u4"), ("cancelled", "|b1")]
    assert ENTRY.descr == ENTRY_OF_FORMAT_1.descr + added
    assert ADDRESS.descr == [("sale_point", "<i4"), ("period", "<i4"), ("offset", "<i8")]
    assert STATUSES == ("traded", "shut", "silent")


def test_the_inputs_of_a_policy_keep_their_rows():
    names = [
        *("mean", "override", "trading", "like_median", "like_spread", "returned_share"),
        *("seasonal_level", "average", "selling_share", "ceiling", "keeps", "on_hand"),
        *("lead_demand", "delivered", "returned"),
    ]
    rows = np.arange(28.0)[:, None]
    inputs = PolicyInputs.from_rows(rows)
    assert [getattr(inputs, name).item() for name in names] == list(range(15))
    assert inputs.quantiles.ravel().tolist() == list(range(15, 28))
    assert inputs.rows().tolist() == rows.tolist()
    assert LEVELS.tolist() == [0.02, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 0.95, 0.98, 0.995]


def test_the_history_files_keep_their_columns():
    assert OBSERVED == ["sold", "unmet", "delivered", "returned", "stock", "sold_out"]
    assert ACCURACY_FIGURES == ["demand", "lost", "mean", "q10", "q90", "model", "override"]
    figures = {name: np.array([float(row)]) for row, name in enumerate(ACCURACY_FIGURES)}
    unstored = dict.fromkeys(["family", "sold_out", "delivered", "returned"])
    review = PeriodAccuracy(
        period=1, sale_points=["shop"], skus=[np.array(["bun"])], **figures, **unstored
    )
    (record,) = review.records()
    assert record.figures.ravel().tolist() == list(range(7))


def test_orders_name_their_rules_as_they_did():
    assert [RULE_NAMES[rule] for rule in Rule] == [
        *("policy", "sparse", "subscribers", "minimum"),
        *("maximum", "ceiling", "no-delivery", "supply", "planner"),
    ]


def test_models_keep_the_keys_of_their_campaign_labels():
    assert LABELLED == ("promotion", "exposure", "rival_promotion")


def test_stages_and_internal_topics_keep_their_names():
    released = {
        "gate": "resolutions",
        "intake": "sales",
        "closer": "closes",
        "books": "internal.entries",
        "refitter": "refits",
        "forecaster": "observations",
        "totals": "internal.shares",
        "cases": "internal.cases",
        "dispatcher": "internal.outlooks",
    }
    assert released.keys() <= {stage.name for stage in STAGES}
    assert all(topic in topics.STAGES[stage] for stage, topic in released.items())
    assert {"internal.bulletins", "internal.reviews"} <= set(topics.FOLLOWS["refitter"])
