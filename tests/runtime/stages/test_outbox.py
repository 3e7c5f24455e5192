import json

import numpy as np

from kit import day
from shelfcast.contracts.messages import LostSales, LostSalesLine, Notice
from shelfcast.engine.store import MemoryStore
from shelfcast.runtime.codec import Codec
from shelfcast.runtime.stages.envelopes import envelopes_in
from shelfcast.runtime.stages.outbox import ExceptionBatch, Outbox
from shelfcast.settings import Settings


def published_revisions(store, floor, lost):
    outbox = Outbox(store, Settings(), lambda topic, fresh: floor, lambda *_: 0)
    lines = [LostSalesLine('"revision":0', lost)]
    outbox.revise("lost-sales", "shop", LostSales(sale_point="shop", period=day(0), lines=lines))
    sent = [json.loads(record.value) for record in outbox.seal()]
    assert all(message["lines"][0]["sku"] == '"revision":0' for message in sent)
    return [message["revision"] for message in sent]


def test_revisions_rise_only_with_a_change_and_even_after_state_is_lost():
    store = MemoryStore()
    assert [published_revisions(store, 0, lost) for lost in (1, 1, 2, 1)] == [[1], [], [2], [3]]
    assert published_revisions(MemoryStore(), 3, 7) == [4]


def test_a_number_of_numpys_cannot_hold_up_a_stage():
    assert published_revisions(MemoryStore(), 0, np.float32(1.5)) == [1]
    outbox = Outbox(MemoryStore(), Settings(), lambda topic, fresh: 0, lambda *_: 0)
    for units in (np.float64(2), 2.0):
        outbox.notify(Notice(id="1", kind="surplus", period=day(0), cause="", units=units))
    (record,) = outbox.seal()
    assert [each.units for each in Codec().decode(ExceptionBatch, record.value).notices] == [2]


def test_revisions_go_on_from_the_keys_of_an_earlier_release():
    store = MemoryStore()
    published_revisions(store, 4, 1)
    (together,) = store.values.values()
    earlier = MemoryStore()
    earlier.put(("lost-sales", "shop"), together.sequences["lost-sales", "shop"])
    assert [published_revisions(earlier, 0, lost) for lost in (1, 1, 2)] == [[], [], [6]]
    assert earlier.values.keys() == store.values.keys()


def test_all_that_is_sent_about_a_sale_point_shares_a_key_and_is_numbered_apart():
    store = MemoryStore()
    revisions = []
    for values in ([1, 1, 1], [1, 2, 1], [2, 3, 1]):
        outbox = Outbox(store, Settings(), lambda topic, fresh: 0, lambda *_: 0)
        for (topic, subject), value in zip(["ax", "ay", "bx"], values, strict=True):
            outbox.send_internal(topic, "key", subject, 1, value, about="shop")
        sent = envelopes_in(record.value for record in outbox.seal())
        revisions.append([(envelope.subject, envelope.revision) for envelope in sent])
    assert revisions == [[("x", 1), ("y", 1), ("x", 1)], [("y", 2)], [("x", 2), ("y", 3)]]
    assert len(store.values) == 1
