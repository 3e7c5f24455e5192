"""What raises an exception."""

import pytest

from engine.planning import estimate
from kit import report
from shelfcast.contracts.planning import Standard


@pytest.mark.parametrize(
    ("stated", "kinds"),
    [
        ({"kind": "partner", "quantity": 47}, ["partner-differs"]),
        ({"kind": "partner", "quantity": 43}, []),
        ({"quantity": 90}, ["override-outside-interval"]),
        ({"quantity": 40.4}, []),
    ],
)
def test_an_estimate_beyond_the_standard_raises_an_exception(bench, stated, kinds):
    bench.announce(Standard(share=0.1, units=2), estimate(**stated))
    assert bench.kinds() == kinds


def test_bias_and_sell_outs_that_persist_raise_an_exception_once(bench):
    bench.announce(Standard(family="general", share=0.2, units=2))
    for offset in range(14, 20):
        bench.report(report("shop", offset, sold={"bread": 10, "cake": 3}, delivered={"cake": 3}))
        assert bool(bench.kinds()) == (offset >= 17)
    raised = [(notice.kind, notice.sku) for notice in bench.engine.notices]
    assert raised == [("persistent-bias", "bread"), ("persistent-sell-outs", "cake")]
