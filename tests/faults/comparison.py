"""Runs the workload with faults, runs it without, and says what each fault did."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass

from faults.schedules import Fault
from faults.workload_run import WorkloadRun


@dataclass(frozen=True)
class FaultOutcome:
    """What was wrong after one fault, and had not been before it."""

    fault: Fault
    lost: float  # units
    doubled: float  # units
    differing: set

    @property
    def is_harmful(self):
        return bool(self.lost or self.doubled or self.differing)


@dataclass(frozen=True)
class FaultReport:
    """The outcome of each fault in turn, and how much was sent and compared to find them."""

    outcomes: list[FaultOutcome]
    periods: int
    units: float
    results: int

    @property
    def harmful(self):
        return [outcome for outcome in self.outcomes if outcome.is_harmful]


def compare_with_control(
    servers, faults, seed=0, switched_off=None, log=lambda line: None, **settings
):
    """Injects the faults in turn. `servers` are two sets, so that no fault reaches the control."""
    faulty_servers, control_servers = servers
    with (
        WorkloadRun(faulty_servers, seed, switched_off=switched_off, **settings) as run,
        WorkloadRun(control_servers, seed, control=True, **settings) as control_run,
        ThreadPoolExecutor(1) as control_thread,
    ):
        control = _ControlComparer(control_run, log)
        comparisons = []
        run.complete_period()
        for number, fault in enumerate(faults, 1):
            log(f"{number:>3} of {len(faults)}: {fault}")
            fault.inject(run, *fault.arguments)
            comparisons.append(control_thread.submit(control.compare, fault, run.settled_output()))
        outcomes = [comparison.result() for comparison in comparisons]
    workload = run.workload
    return FaultReport(outcomes, workload.periods, workload.units_sent.total(), control.results)


class _ControlComparer:
    """Takes the run with no faults as far as the faulty one had got, and compares their output.

    It is called once after each fault, in order. It remembers what was already wrong, so that
    harm is put down only to the fault that did it.
    """

    def __init__(self, run, log):
        self.results = 0  # how many were compared last
        self._run = run
        self._log = log
        self._earlier_miscounts = {}
        self._earlier_differences = set()

    def compare(self, fault, output):
        while self._run.workload.periods < output.periods:
            self._run.complete_period()
        expected = self._run.settled_output()
        assert not expected.miscounts, "the run with no faults is wrong"
        assert not expected.violations, "the run with no faults is wrong"

        new_miscounts = output.miscounts.items() - self._earlier_miscounts.items()
        lost = sum(-units for _, units in new_miscounts if units < 0)
        doubled = sum(units for _, units in new_miscounts if units > 0)
        differences = output.differences(expected)
        outcome = FaultOutcome(fault, lost, doubled, differences - self._earlier_differences)
        if outcome.is_harmful:
            examples = sorted(outcome.differing, key=repr)[:3]
            self._log(f"HARM by {fault}: {lost:g} lost, {doubled:g} doubled, {examples}")

        self._earlier_miscounts = output.miscounts
        self._earlier_differences = differences
        self.results = len(expected.results)
        return outcome
