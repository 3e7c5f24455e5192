"""From an open exception to a consensus."""

import pytest

from engine.planning import estimate
from kit import START, day
from shelfcast.contracts.decoding import BadEvent
from shelfcast.contracts.events import MAX_NAME, Product
from shelfcast.contracts.messages import Notice
from shelfcast.contracts.planning import Resolution
from shelfcast.engine.catalog import Catalog
from shelfcast.engine.planner_exceptions import PlannerExceptions
from shelfcast.settings import Settings


def test_an_exception_is_resolved_and_ends_in_a_consensus(bench):
    bench.announce(Product(sku="bread", price=2), estimate(kind="partner", quantity=90))
    exceptions = PlannerExceptions()
    notice = bench.engine.notices[0]
    assert exceptions.open_or_update(notice, bench.engine.catalog).cost == pytest.approx(100, abs=2)
    assert not exceptions.consensus(day(14)).complete
    with pytest.raises(BadEvent, match="needs the agreed `quantity`"):
        exceptions.resolve(Resolution(id=notice.id, author="planner", outcome="corrected"))

    _, override = exceptions.resolve(
        Resolution(id=notice.id, author="planner", outcome="corrected", quantity=70)
    )
    bench.announce(override)
    assert bench.order(14) == 70
    news = [
        exceptions.open_or_update(again, bench.engine.catalog) for again in bench.engine.notices
    ]
    assert news == [None] * 2
    consensus = exceptions.consensus(day(14))
    assert (consensus.complete, consensus.lines[0].agreed) == (True, 70)


def test_corrections_stay_apart_when_their_long_ids_differ_only_at_the_end():
    exceptions = PlannerExceptions()
    ids = set()
    for sku in ("rye", "bun"):
        name = f"{'a' * MAX_NAME}/{sku}"
        notice = Notice(id=name, kind="persistent-bias", period=day(0), cause="", sku=sku)
        exceptions.open_or_update(notice, Catalog(Settings()))
        correction = Resolution(id=name, author="planner", outcome="corrected", quantity=7)
        ids.add(exceptions.resolve(correction)[1].id)
    assert [len(each) for each in ids] == [MAX_NAME] * 2


def test_a_warning_of_a_sell_out_lapses_and_other_exceptions_stay():
    exceptions = PlannerExceptions()
    for offset in range(3):
        for kind in ("early-sell-out", "shrinkage"):
            notice = Notice(
                id=f"{kind} {offset}", kind=kind, period=day(offset), cause="", sale_point="a"
            )
            exceptions.open_or_update(notice, Catalog(Settings()))
    assert len(exceptions.by_id) == 5
    assert "early-sell-out 0" not in exceptions.by_id
    current = exceptions.current({"a": START + 1}, Settings().calendar)
    assert [each.id for each in current if "sell-out" in each.id] == ["early-sell-out 2"]


@pytest.mark.parametrize(
    ("kind", "units", "reopens"),
    [
        *(("short-supply", units, units > 10) for units in (9, 10, 11)),
        *(("persistent-bias", units, units > 12.5) for units in (11, 13)),
    ],
)
def test_an_accepted_exception_does_not_hide_a_worse_one(kind, units, reopens):
    def raised(units):
        notice = Notice(id="1", kind=kind, period=day(0), cause=f"{units} short", units=units)
        return exceptions.open_or_update(notice, Catalog(Settings()))

    exceptions = PlannerExceptions()
    raised(10)
    exceptions.resolve(Resolution(id="1", author="planner", outcome="accepted"))
    assert (raised(units) is not None) == reopens
    assert exceptions.by_id["1"].status == ("open" if reopens else "accepted")
