"""A selection of the faults of `make faults`, and proof that the checker can fail."""

import pytest

from faults import schedules
from faults.comparison import compare_with_control
from faults.servers import faulty_and_control_servers

pytestmark = pytest.mark.servers


@pytest.fixture(scope="module")
def own_servers(tmp_path_factory):
    with faulty_and_control_servers(tmp_path_factory.mktemp("faults")) as servers:
        yield servers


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
