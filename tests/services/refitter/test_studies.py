"""The refitter's studies, over a real archive and outbox, with the store in memory."""

from collections import defaultdict

import msgspec
import numpy as np
import pytest

from assortment.networks import FIRST
from shelfcast.arrays import sorted_skus
from shelfcast.backtest.in_process import InProcessEngine
from shelfcast.contracts.events import Analogue, Product, SalePoint
from shelfcast.contracts.launches import Launch
from shelfcast.engine.catalog import Catalog
from shelfcast.engine.observations.observation import TotalRow
from shelfcast.engine.store import MemoryStore
from shelfcast.history.archive import Archive
from shelfcast.history.period_report import PeriodReport
from shelfcast.launch import products
from shelfcast.runtime.kafka.records import PartitionId
from shelfcast.runtime.scheduling import timing
from shelfcast.runtime.stages.outbox import Outbox
from shelfcast.runtime.stages.stage import Step
from shelfcast.settings import Settings
from shelfcast_refitter import studies

NEW = Product(sku="new", sale_points=["shop"], analogues=[Analogue(sku="old", scores=[5])])


def report(sale_point, period, **sold):
    totals = np.full((len(TotalRow), len(sold)), np.nan)
    totals[TotalRow.SOLD] = [sold[sku] for sku in sorted(sold)]
    return PeriodReport(sale_point, period, sorted_skus(sold), totals)


class StudiesBench:
    """Calls the studies as the refitter does, with no servers."""

    def __init__(self, folder):
        self.settings = Settings(period="week", data_dir=folder)
        self.catalog = Catalog(self.settings)
        self.archive = Archive(self.settings, "test")
        self.store = MemoryStore()
        self.period = FIRST
        self.notices = []
        self.restart()

    def restart(self):
        self.studies = studies.Studies(self.catalog, self.archive)

    def trade(self, weeks, **sale_points):
        for period in range(self.period, self.period + weeks):
            for name, sold in sale_points.items():
                self.archive.add(1, report(name, period, **sold).observation(self.catalog))
        self.period += weeks

    def step(self, *events, refitted=False):
        """What was published, by topic."""
        outbox = Outbox(self.store, self.settings, lambda *_: 0, lambda *_: 0)
        outbox.notify = self.notices.append
        step = Step(PartitionId("refits", 0), [], self.store, outbox, {})
        changes = list(filter(None, map(self.catalog.apply, events)))
        described = {name for change in changes for name in change.sale_points or ()}
        joining = set() if self.archive.index.last is None else described
        self.studies.step(step, changes, joining, refitted)
        self.busy = step.busy
        published = defaultdict(list)
        for message in outbox.seal():
            published[message.topic].append(msgspec.json.decode(message.value))
        return published

    def launches(self, *events, refitted=False):
        """The means of each launch that was published, by its SKU or sale point."""
        published = self.step(*events, refitted=refitted)["launches"]
        return {
            launch["sku"] or launch["sale_point"]: [line["mean"] for line in launch["lines"]]
            for launch in published
        }


@pytest.fixture
def refitter(tmp_path):
    bench = StudiesBench(tmp_path)
    bench.step(SalePoint(sale_point="shop", city="Fes"))
    bench.trade(3, shop={"old": 40})
    bench.archive.save({})
    yield bench
    assert not bench.notices, "a study failed"


def test_a_product_is_studied_when_it_changes_and_only_then(refitter):
    assert refitter.launches(NEW) == {"new": [20]}
    refitter.trade(1, shop={"old": 80})
    assert refitter.launches(Product(sku="unrelated")) == {}
    assert refitter.launches(msgspec.structs.replace(NEW, name="New")) == {"new": [25]}


def test_refits_study_it_again_while_it_is_young_even_after_a_restart(refitter):
    refitter.step(NEW)
    refitter.trade(1, shop={"old": 80, "new": 5})
    refitter.restart()
    assert refitter.launches(refitted=True) == {"new": [25]}
    refitter.trade(13, shop={"old": 80, "new": 5})
    refitter.step(refitted=True)
    refitter.trade(1, shop={"old": 80, "new": 5})
    assert refitter.launches(refitted=True) == {}


def test_dropping_the_analogues_takes_the_launch_back(refitter):
    refitter.step(NEW)
    assert refitter.launches(Product(sku="new")) == {"new": []}


def test_a_launch_waits_for_its_analogues_history(tmp_path):
    refitter = StudiesBench(tmp_path)
    assert refitter.launches(NEW) == {}
    refitter.trade(1, shop={"old": 40})
    assert refitter.launches() == {"new": [20]}


def test_no_study_fails_where_the_clock_has_ended_a_period_before_any_sale(tmp_path):
    refitter = StudiesBench(tmp_path)
    refitter.step(SalePoint(sale_point="shop", city="Fes"))
    refitter.archive.add(1, PeriodReport.silence("shop", FIRST).observation(refitter.catalog))
    unlike_any = Product(sku="other", sale_points=["shop"])
    published = refitter.step(
        NEW, unlike_any, SalePoint(sale_point="annex", city="Fes"), refitted=True
    )
    assert (refitter.notices, published["clusters"]) == ([], [])
    refitter.trade(2, shop={"old": 40})
    assert refitter.step(refitted=True)["clusters"]


def test_a_new_sale_point_borrows_until_it_has_grown(refitter):
    assert refitter.launches(SalePoint(sale_point="annex", city="Fes")) == {"annex": [40]}
    refitter.trade(1, shop={"old": 80}, annex={"old": 9})
    assert refitter.launches(refitted=True) == {"annex": [50]}
    refitter.trade(13, shop={"old": 80}, annex={"old": 9})
    assert refitter.launches(refitted=True) == {"annex": []}


def test_a_sale_point_with_a_history_does_not_begin_to_borrow(refitter):
    refitter.trade(1, shop={"old": 40}, annex={"old": 9})
    assert refitter.launches(SalePoint(sale_point="annex", city="Fes")) == {}


def test_clusters_come_with_refits(refitter):
    assert not refitter.step()
    (clusters,) = refitter.step(refitted=True)["clusters"]
    assert clusters["lines"] == [{"sale_point": "shop", "cluster": 1, "leaf": 0}]


def test_with_nothing_to_do_it_does_not_even_read_the_store(refitter, monkeypatch):
    refitter.step(NEW)
    refitter.trade(1, shop={"old": 40})
    monkeypatch.setattr(studies, "get_one", lambda *_: pytest.fail("read the store"))
    assert not refitter.step()


def test_what_does_not_fit_in_a_step_is_done_later_even_after_a_restart(refitter, monkeypatch):
    monkeypatch.setattr(timing, "STUDIES_STEP_TIME", -1)
    assert refitter.launches(NEW, msgspec.structs.replace(NEW, sku="newer")) == {"new": [20]}
    assert refitter.busy
    refitter.restart()
    assert refitter.launches() == {"newer": [20]}
    assert not refitter.busy


def test_a_failure_is_an_exception_and_the_other_studies_go_on(refitter, monkeypatch):
    monkeypatch.setattr(products, "product_launch", lambda *_: 1 / 0)
    published = refitter.step(NEW, refitted=True)
    assert refitter.notices.pop().id == "study-failed/sku/new"
    assert published["clusters"]
    assert not refitter.busy


def test_the_forecaster_starts_from_the_published_launch(refitter):
    (launch,) = refitter.step(NEW)["launches"]
    engine = InProcessEngine(refitter.settings)
    for period in range(FIRST, refitter.period):
        engine.report([report("shop", period, old=40)])
        engine.settle()
    engine.announce([NEW, msgspec.convert(launch, Launch)])
    (forecast,), _ = engine.settle()
    mean = dict(zip(forecast.skus, forecast.figures[0], strict=True))
    assert mean["new"] == pytest.approx(20, rel=0.15)


def test_a_product_without_analogues_is_studied_once_and_withdrawn_when_it_has_grown(refitter):
    plain = Product(sku="new", sale_points=["shop"])
    assert refitter.launches(plain, Product(sku="old", sale_points=["shop"])) == {"new": [40]}
    refitter.trade(1, shop={"old": 80, "new": 5})
    assert refitter.launches(refitted=True) == {}
    assert refitter.launches(msgspec.structs.replace(plain, expected_mean=7)) == {"new": [7]}
    refitter.trade(13, shop={"old": 80, "new": 5})
    assert refitter.launches(refitted=True) == {"new": []}
