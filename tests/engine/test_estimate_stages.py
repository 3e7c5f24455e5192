"""A later stage locks the earlier ones, and each stage's error is kept (Boada 2017)."""

from itertools import permutations

import polars as pl
import pytest
from msgspec.structs import replace

from engine.planning import estimate
from kit import START, day, report
from shelfcast.contracts.events import Product
from shelfcast.contracts.planning import STAGES
from shelfcast.engine.catalog import Catalog
from shelfcast.engine.catalog.planner_inputs import EstimateSplit, undone
from shelfcast.engine.catalog.saved_catalog import SavedCatalog
from shelfcast.engine.plan_validation import BadPlan, check_stage, depends_on_state
from shelfcast.engine.planner_exceptions import at_open_stage
from shelfcast.history.archive import Archive
from shelfcast.history.override_scores import override_errors
from shelfcast.settings import Settings

FIRST = estimate(id="first", quantity=10)
REVIEW = estimate(id="review", quantity=20, stage="review")
FINAL = estimate(id="final", quantity=30, stage="final", author="master")
MILL = {"kind": "partner", "author": "mill"}


def accepted(*events):
    """The catalog after these events. The gate and the console must accept each of them."""
    catalog = Catalog(Settings())
    for event in events:
        if not isinstance(event, Product):
            check_stage(event, catalog)
            check_stage(event, catalog.master_data_copy())
        catalog.apply(event)
    return catalog


def counting(catalog):
    return [units for _, units in catalog.planner_inputs.estimates_at("shop", START + 14)]


@pytest.mark.parametrize(
    "refused",
    [
        REVIEW,
        replace(FIRST, quantity=11),
        replace(FIRST, withdrawn=True),
        replace(FIRST, period=day(15), stage="final"),
        undone([FIRST], "planner"),
        replace(REVIEW, id="final"),
        replace(REVIEW, undo=True),
        replace(REVIEW, sku="loaf"),
    ],
    ids=["new", "edit", "withdrawal", "move", "undo", "same id", "false undo", "former code"],
)
def test_a_later_stage_locks_the_earlier_ones(refused):
    catalog = accepted(Product(sku="bread", replaces="loaf"), FIRST, FINAL)
    for each in (catalog, catalog.master_data_copy()):
        with pytest.raises(BadPlan, match="locked by the final one from master") as refusal:
            check_stage(refused, each)
        assert "stage final or operational, or first undo the estimate 'final'" in str(
            refusal.value
        )


@pytest.mark.parametrize(
    ("allowed", "expected"),
    [
        (FIRST, [30]),
        (replace(FIRST, quantity=11, stage="final"), [30, 11]),
        (replace(REVIEW, stage="operational"), [20]),
        (replace(FINAL, withdrawn=True, stage="preliminary"), [10]),
        (undone([FINAL], "planner"), [10]),
        (replace(REVIEW, sku="cake"), [30, 20]),
        (replace(REVIEW, **MILL), [30, 20]),
        (replace(REVIEW, period=day(15)), [30]),
        (replace(REVIEW, sale_point=None), [30]),
    ],
)
def test_a_lock_leaves_the_way_on_the_way_back_and_other_subjects_open(allowed, expected):
    assert counting(accepted(FIRST, FINAL, allowed)) == expected


def test_a_partners_stage_locks_only_its_own_estimates():
    catalog = accepted(replace(FINAL, **MILL), FIRST, replace(REVIEW, kind="partner"))
    late = replace(REVIEW, id="late", **MILL)
    assert depends_on_state(late)
    with pytest.raises(BadPlan, match="final one from mill"):
        check_stage(late, catalog)


def test_undo_goes_back_through_the_stages_of_one_id_also_after_a_restore():
    versions = [FIRST, replace(FINAL, id="first")]
    catalog = accepted(FIRST, REVIEW, versions[1], undone(versions, "planner"))
    restored = Catalog(catalog.settings)
    SavedCatalog.of(catalog).restore_to(restored)
    assert counting(catalog) == counting(restored) == [20]
    assert restored.planner_inputs.versions == catalog.planner_inputs.versions


@pytest.mark.parametrize("one_id", [False, True])
def test_without_a_gate_the_latest_stage_counts_whatever_the_order(one_id):
    for order in permutations([FIRST, REVIEW, FINAL]):
        catalog = Catalog(Settings())
        for each in order:
            catalog.apply(replace(each, id="e") if one_id else each)
        assert counting(catalog) == [30]
        stages = catalog.planner_inputs.stages(START + 14, "shop")["bread"]
        assert [stages[stage].quantity for stage in STAGES[:3]] == [10, 20, 30]


def test_the_order_follows_the_latest_stage_also_in_what_it_leaves_of_the_networks(bench):
    split = EstimateSplit(sku="bread", period=day(14), means={"shop": 1, "van": 1})
    at_van = [replace(each, sale_point="van") for each in (FINAL, FIRST)]
    bench.announce(split, estimate(quantity=100, sale_point=None), *at_van)
    assert bench.order(14) == 70
    bench.announce(replace(FINAL, id="own"), replace(FIRST, id="own"), REVIEW)
    assert bench.order(14) == 30


def test_a_correction_is_final_unless_an_operational_estimate_stands():
    agreed = replace(FINAL, id="agreed/e", quantity=25)
    operational = replace(REVIEW, stage="operational")
    assert at_open_stage(agreed, accepted(FIRST, FINAL)) == agreed
    raised = at_open_stage(agreed, accepted(operational))
    assert counting(accepted(operational, raised))[-1] == 25
    assert at_open_stage(agreed, accepted(agreed, operational)) == agreed  # it is only a repeat


def archived(bench, folder, offset, **sold):
    """The history files, with the review of one more day."""
    rolling = bench.engine.rolling_forecast
    rolling.receive([report("shop", offset, sold=sold).observation(bench.engine.catalog)])
    archive = Archive(Settings(data_dir=folder), "origin")
    for accuracy, _ in rolling.advance().accuracies:
        for record in accuracy.records():
            archive.add(1, record)
    archive.save({})
    return Archive(Settings(data_dir=folder))


def test_each_stages_error_is_kept_beside_the_models(bench, tmp_path):
    slip = estimate(quantity=999, stage="operational")
    bench.announce(
        estimate(quantity=90), estimate(quantity=80), estimate(quantity=45, stage="final")
    )
    bench.announce(estimate(id="other", type="up-3", stage="review"), slip)
    bench.announce(undone(bench.engine.catalog.planner_inputs.versions["e"], "planner"))
    bench.announce(estimate(id="cake", sku="cake", quantity=5, stage="final"))
    archived(bench, tmp_path, 14, bread=50, cake=10)
    archive = archived(bench, tmp_path, 15, bread=50, cake=10)

    def errors(stage):
        shares = override_errors(archive.lines("reviews"), stage)
        return pytest.approx([*shares["planners"], *shares["model"]], abs=0.001)

    assert errors("preliminary") == [30 / 50, 0, 0, 10 / 50]
    assert errors("review") == [10 / 50, 0, 0, 10 / 50]
    assert errors("final") == [0, 10 / 60, 0, 10 / 60]
    assert override_errors(archive.lines("reviews"), "operational") == {}
    without_overrides = pl.read_parquet_schema(archive.folder / archive.index.files[-1].name)
    assert not without_overrides.keys() & STAGES


def test_each_stage_of_an_override_for_the_network_is_scored_by_its_part(bench, tmp_path):
    bench.announce(
        EstimateSplit(sku="bread", period=day(14), means={"shop": 1, "van": 3}),
        estimate(quantity=240, sale_point=None),
        estimate(quantity=120, sale_point=None, stage="final"),
    )
    lines = archived(bench, tmp_path, 14, bread=40, cake=10).lines(
        "reviews", pl.col("sku") == "bread"
    )
    assert lines.select("override", *STAGES).collect().rows() == [(30, 60, None, 30, None)]
