import json

import numpy as np

from kit import day
from shelfcast.contracts.messages import LostSales, LostSalesLine, Notice
from shelfcast.engine.store import MemoryStore
from shelfcast.runtime.codec import Codec
from shelfcast.runtime.stages.outbox import ExceptionBatch, Outbox
from shelfcast.settings import Settings


def published_revisions(store, floor, lost):
    outbox = Outbox(store, Settings(), lambda topic, fresh: floor)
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
    outbox = Outbox(MemoryStore(), Settings(), lambda topic, fresh: 0)
    for units in (np.float64(2), 2.0):
        outbox.notify(Notice(id="1", kind="surplus", period=day(0), cause="", units=units))
    (record,) = outbox.seal()
    assert [each.units for each in Codec().decode(ExceptionBatch, record.value).notices] == [2]
