from datetime import UTC, datetime
from types import SimpleNamespace

import pytest

from shelfcast.contracts import topics
from shelfcast.runtime.kafka.records import PartitionId
from shelfcast.runtime.scheduling.close_burst import CloseBurst
from shelfcast.runtime.scheduling.debounce import Debounce
from shelfcast.runtime.stages.stage import Stage, Step


@pytest.mark.parametrize("replayed_at", [None, datetime(2026, 3, 2, tzinfo=UTC)])
def test_a_rebuild_does_not_wait_for_a_burst_of_closes_to_pass(replayed_at):
    stage = SimpleNamespace(debounce=Debounce(CloseBurst(lambda: 5000)))
    step = Step(PartitionId(topics.DELIVERY_DEMAND, 0), [], None, None, {}, replayed_at=replayed_at)
    assert Stage.is_debounce_over(stage, step) == (replayed_at is not None)
    assert step.busy == (replayed_at is None)
