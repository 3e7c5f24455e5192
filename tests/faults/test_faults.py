"""A selection of the faults of `make faults`, and proof that the checker can fail."""

from concurrent.futures import ThreadPoolExecutor

import pytest

from faults import schedules
from faults.comparison import Control, inject_faults
from faults.connector import injections as connector
from faults.connector.connector_run import ConnectorRun
from faults.servers import KafkaAndRedis
from faults.workload_run import WorkloadRun

pytestmark = pytest.mark.servers


@pytest.fixture(scope="module")
def own_servers(tmp_path_factory):
    """Two sets, so that no fault reaches the control."""
    folder = tmp_path_factory.mktemp("faults")
    with KafkaAndRedis(folder / "faulty") as faulty, KafkaAndRedis(folder / "control") as control:
        with ThreadPoolExecutor() as starting:
            list(starting.map(KafkaAndRedis.start, (faulty, control)))
        yield faulty, control


def compare_with_control(own_servers, faults, switched_off=None, **settings):
    faulty_servers, control_servers = own_servers
    with WorkloadRun(control_servers, seed=0, control=True, **settings) as control_run:
        run = WorkloadRun(faulty_servers, seed=0, switched_off=switched_off, **settings)
        return inject_faults(run, faults, Control(control_run))


def test_nothing_is_lost_doubled_or_different(own_servers):
    report = compare_with_control(own_servers, schedules.short(), partitions=2)
    assert report.harmful == []
    assert report.results > 20 * report.periods


def test_without_de_duplication_units_are_doubled(own_servers):
    faults = [schedules.crash(3, "intake")]
    report = compare_with_control(own_servers, faults, switched_off="de-duplication", partitions=1)
    (crashed,) = report.outcomes
    assert crashed.doubled > 0
    assert crashed.differing


def test_without_fencing_a_frozen_worker_spoils_the_results(own_servers):
    faults = [schedules.join("forecaster"), schedules.freeze("forecaster")]
    report = compare_with_control(own_servers, faults, switched_off="fencing", partitions=1)
    joined, frozen = report.outcomes
    assert not joined.is_harmful
    assert frozen.differing


@pytest.mark.long
def test_a_receiver_that_says_yes_and_keeps_nothing_is_found_out(own_servers):
    forgetful = schedules.Fault("receiver forgets", connector.make_receiver_forget)
    run = ConnectorRun(own_servers[0], seed=0, partitions=2)
    killed, forgot = inject_faults(run, [schedules.KILL_CONNECTOR, forgetful], None).outcomes
    assert not killed.is_harmful
    assert {violation[1] for violation in forgot.differing} == {"missing"}
