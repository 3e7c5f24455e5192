"""A selection of the faults of `make faults`, and proof that the checker can fail."""

import pytest

from faults import plans
from faults.servers import two_sets
from faults.trial import trial

pytestmark = pytest.mark.servers


@pytest.fixture(scope="module")
def own_servers(tmp_path_factory):
    with two_sets(tmp_path_factory.mktemp("faults")) as servers:
        yield servers


def test_nothing_is_lost_doubled_or_different(own_servers):
    verdict = trial(own_servers, plans.short(), partitions=2)
    assert verdict.harmful == []
    assert verdict.results > 20 * verdict.periods


def test_without_de_duplication_units_are_doubled(own_servers):
    faults = [plans.crash(3, "intake")]
    (harm,) = trial(own_servers, faults, switched_off="de-duplication", partitions=1).harms
    assert harm.doubled > 0
    assert harm.differing


def test_without_fencing_a_frozen_worker_spoils_the_results(own_servers):
    faults = [plans.join("forecaster"), plans.freeze("forecaster")]
    joined, frozen = trial(own_servers, faults, switched_off="fencing", partitions=1).harms
    assert not joined
    assert frozen.differing
