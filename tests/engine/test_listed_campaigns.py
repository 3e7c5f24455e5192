"""The first of the listed campaigns is period 0, which must not be taken for no period at all."""

from dataclasses import replace
from datetime import timedelta

from kit import MONDAY, EngineBench, report
from shelfcast.contracts.messages import Notice
from shelfcast.engine.catalog import Catalog
from shelfcast.engine.planner_exceptions import PlannerExceptions
from shelfcast.history.archive import Archive, ArchiveIndex
from shelfcast.history.period_report import PeriodReport
from shelfcast.settings import Settings
from shelfcast_refitter.refit_schedule import PendingRefits

LISTED = {"period": "campaign", "campaign_starts": [MONDAY, MONDAY + timedelta(21)]}


def sales_in(period):
    return replace(report("shop", 0, sold={"bread": 40}), period=period)


def test_a_sale_point_that_last_traded_in_it_is_reported_to_have_stopped():
    bench = EngineBench(**LISTED)
    bench.report(sales_in(0))
    bench.report(PeriodReport.silence("shop", 5))
    assert bench.kinds() == ["stopped-trading"]


def test_a_sale_point_that_reopened_in_it_is_expected_back_a_year_later():
    bench = EngineBench(**LISTED)
    for period in (-9, 0, 1):
        bench.report(sales_in(period))
    bench.report(PeriodReport.silence("shop", 16))
    assert bench.orders["shop", 17 - MONDAY.toordinal()]["bread"] > 0


def test_a_warning_of_a_sell_out_in_it_is_current():
    notice = Notice(id="1", kind="early-sell-out", period=MONDAY, cause="", sale_point="shop")
    assert PlannerExceptions({"1": notice}).current({}, Settings(**LISTED).calendar) == [notice]


def test_the_archive_keeps_it_as_the_first_or_the_last(tmp_path):
    settings = Settings(data_dir=tmp_path, **LISTED)
    for periods in ([0, 1], [0, -1]):
        archive = Archive(settings, "origin")
        for period in periods:
            archive.add(1, sales_in(period).observation(Catalog(settings)))
        assert (archive.index.first_live, archive.index.last) == (min(periods), max(periods))


def test_it_gets_a_model_on_the_wall_clock():
    settings = Settings(clock="wall", **LISTED)
    assert PendingRefits().next_due(ArchiveIndex(first_live=-1, last=-1), [], settings) == 0
