import numpy as np

from shelfcast.engine.forecasts.published_forecast import Contribution
from shelfcast.engine.store import MemoryStore
from shelfcast.runtime.stages.outbox import Outbox
from shelfcast.runtime.stages.revisions import received_values
from shelfcast.settings import Settings


def test_a_long_value_is_passed_on_whole_and_once_and_never_after_a_newer_one():
    sender = MemoryStore()
    receiver = MemoryStore()
    sent = []
    for seed in (0, 1):
        outbox = Outbox(sender, Settings(), lambda topic, fresh: 0, lambda *_: 0)
        rows = np.random.default_rng(seed).random((2, 150_000))
        contribution = Contribution("shop", "d", 1, np.zeros(0, object), rows)
        outbox.send_internal("topic", "key", "shop", 1, contribution)
        sent.append([record.value for record in outbox.seal()])
    first, second = sent
    assert len(second) == 3
    arrivals = [first[:1], second[:2], second[1:], first, second]
    taken = [received_values(receiver, Settings(), Contribution, values) for values in arrivals]
    assert list(map(len, taken)) == [0, 0, 1, 0, 0]
    assert (taken[2][0].rows == rows).all()
