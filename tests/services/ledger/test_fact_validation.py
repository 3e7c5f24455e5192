"""The intake's quick look at a batch of sales, against its plain check of each."""

import json

from hypothesis import given
from hypothesis import strategies as st

from shelfcast.contracts.decoding import BadEvent
from shelfcast.settings import Settings
from shelfcast_ledger.fact_validation import admit, admit_sales_quickly

sales = st.fixed_dictionaries(
    {
        "id": st.sampled_from(["1", "2", ""]),
        "sale_point": st.sampled_from(["shop", "kiosk", "*"]),
        "sku": st.just("a"),
        "at": st.sampled_from(
            ["1969-12-31", "1970-01-01", "2026-03-02", "2035-01-01", "2999-01-01"]
        ).flatmap(lambda day: st.sampled_from([f"{day}T00:00:00", f"{day}T23:00:00-05:00"])),
        "quantity": st.sampled_from([1, -2.5, 1e8]),
    }
).map(lambda sale: json.dumps(sale).encode())


@given(
    st.lists(sales | st.sampled_from([b"", b"\xff", b"[" * 5000, b"{} {}"]), max_size=30),
    st.sampled_from([Settings(clock="wall"), Settings(clock="events")]),
)
def test_a_batch_admits_the_same_sales_as_one_at_a_time(payloads, settings):
    def admit_one(payload):
        try:
            return admit("sales", payload, settings)
        except BadEvent:
            return None

    assert admit_sales_quickly(payloads, settings) == list(map(admit_one, payloads))
