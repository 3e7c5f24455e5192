"""Models, on real Kafka and Redis."""

import errno
import json
import shutil
from dataclasses import replace

import pytest
from structlog.testing import capture_logs

from kit import STAGES, START, Deployment, day, until
from shelfcast.forecasting.dlm import Dlm
from shelfcast.history.archive import Archive
from shelfcast.runtime.scheduling import timing
from shelfcast.simulator import SimulatedNetwork

pytestmark = pytest.mark.servers

NETWORK = SimulatedNetwork(4, 8)
SHOP = NETWORK.sale_points[0]


@pytest.fixture(scope="module")
def stack(servers, tmp_path_factory):
    with Deployment(
        servers, tmp_path_factory.mktemp("data"), model="dlm", policy="newsvendor"
    ) as stack:
        stack.driver.announce(NETWORK.master_data())
        for period in range(START - 120, START + 9):
            stack.driver.announce(NETWORK.plans(period))
            stack.driver.report(
                [replace(r, history=period < START - 1) for r in NETWORK.reports(period)]
            )
        stack.driver.wait()
        yield stack


def test_models_come_on_schedule_with_versions_and_diagnostics(stack):
    models = stack.read("models", part=1)
    assert sorted({model["period"] for model in models}) == [str(day(0)), str(day(7))]
    assert [model["version"] for model in models] == list(range(1, len(models) + 1))
    assert "durbin_watson" in str(models[-1]["diagnostics"]).lower()


def test_a_refit_on_demand_is_taken_up_without_a_jump_even_with_the_files_gone(stack):
    before = stack.lines("forecasts", SHOP, 9, "mean")
    stack.stop()
    shutil.rmtree(stack.settings.data_dir / "history")
    stack.start()
    stack.send("refits", {})
    assert stack.read("models", part=1)[-1]["period"] == str(day(9))
    after = stack.lines("forecasts", SHOP, 9, "mean")
    assert after != before
    assert sum(after.values()) == pytest.approx(sum(before.values()), rel=0.05)


def test_a_changed_campaign_revises_forecasts_and_orders_at_once(stack):
    def order():
        return stack.lines("orders", SHOP, 9, "quantity")["bread-000"]

    price = NETWORK.price[0]
    campaign = {"id": "c", "skus": ["bread-000"], "from": day(9), "to": day(9)}
    stack.send("campaigns", campaign | {"promotion": "none", "price": price})
    usual = order()
    stack.send("campaigns", campaign | {"promotion": "offer", "price": 0.8 * price})
    assert order() == pytest.approx(1.6 * usual, rel=0.2)


def test_a_failed_refit_leaves_the_working_model(stack, monkeypatch):
    before = stack.latest("forecasts", sale_point=SHOP, period=day(9))
    digest = stack.read("models")[-1]["digest"]
    monkeypatch.setattr(Dlm, "refit", lambda *_: 1 / 0)
    stack.send("refits", {})
    assert stack.latest("forecasts", sale_point=SHOP, period=day(9)) == before
    assert stack.read("models")[-1]["digest"] == digest
    assert "ZeroDivisionError" in stack.read("exceptions", kind="refit-failed")[0]["cause"]


def test_history_files_that_are_ahead_of_kafka_are_written_again(stack):
    stack.stop()
    index = stack.settings.data_dir / "history" / "index.json"
    before = json.loads(index.read_text())
    ahead = {partition_id: offset + 1000 for partition_id, offset in before["positions"].items()}
    index.write_text(json.dumps(before | {"positions": ahead}))
    stack.start()
    until(lambda: json.loads(index.read_text())["positions"] == before["positions"])
    files = json.loads(index.read_text())["files"]
    assert files
    assert not {file["name"] for file in files} & {file["name"] for file in before["files"]}


def test_a_refitter_that_starts_late_tells_founding_sale_points_from_new_ones(servers, tmp_path):
    with Deployment(servers, tmp_path, [s for s in STAGES if s.name != "refitter"]) as stack:
        stack.send("sale-points", {"sale_point": "open"}, {"sale_point": "founding"})
        stack.trade("open", range(3), a=10)
        until(lambda: stack.read("observations", settle=False))
        stack.send("sale-points", {"sale_point": "new"})
        stack.stop()
        stack.stages = STAGES
        stack.start()
        assert {launch["sale_point"] for launch in stack.read("launches")} == {"new"}


def test_a_refitter_on_a_full_disk_says_so_and_leaves_its_group_at_each_try(
    servers, tmp_path, monkeypatch
):
    def run_out_of_space(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    def tries():
        cause = f"{tmp_path / 'history'}: cannot save the history: No space left on device"
        return sum(entry["event"].startswith(cause) for entry in log)

    monkeypatch.setattr(timing, "ARCHIVE_SAVE_INTERVAL", 0)
    monkeypatch.setattr(timing, "HEARTBEAT_INTERVAL", 0.1)
    with Deployment(servers, tmp_path, worker_id=None, partitions=1) as stack:
        with monkeypatch.context() as full_disk, capture_logs() as log:
            full_disk.setattr(Archive, "save", run_out_of_space)
            stack.trade("shop", [0], a=10)
            until(lambda: tries() >= 2)
            until(lambda: stack.read("orders", settle=False))
        until(lambda: Archive(stack.settings).index.last == START)
        assert stack.kafka.members(["refitter"]) == {"refitter": 1}
