"""Runs the workload with faults, and says what each did by comparing with a run without."""

import threading
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass

from faults.schedules import Fault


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
    """The outcome of each fault in turn, and how much was sent and checked to find them."""

    outcomes: list[FaultOutcome]
    periods: int
    units: float
    results: int

    @property
    def harmful(self):
        return [outcome for outcome in self.outcomes if outcome.is_harmful]


class Control:
    """The run with no faults, on servers that no fault reaches.

    It remembers its output after each period, so that several faulty runs can share it, however
    far each of them has got.
    """

    def __init__(self, run):
        self._run = run
        self._outputs = {}  # by the number of periods sent
        self._lock = threading.Lock()

    def output_after(self, periods):
        """Sends more periods if it must, and waits for them."""
        while periods not in self._outputs:
            with self._lock:
                if periods not in self._outputs:
                    self._run.send_period()
                    self._outputs[self._run.workload.periods] = self._run.settled_output()
        output = self._outputs[periods]
        assert not output.miscounts, "the run with no faults is wrong"
        assert not output.violations, "the run with no faults is wrong"
        return output


def inject_faults(run, faults, control, log=lambda line: None):
    """Injects the faults in turn. `control` is None for a run whose results depend on timing."""
    harm_finder = _HarmFinder(control, log)
    comparisons = []
    with ThreadPoolExecutor(1) as comparing:
        with run:
            run.complete_period()
            for number, fault in enumerate(faults, 1):
                log(f"{number:>3} of {len(faults)}: {fault}")
                fault.inject(run, *fault.arguments)
                output = run.settled_output()
                comparisons.append(comparing.submit(harm_finder.outcome_of, fault, output))
        outcomes = [comparison.result() for comparison in comparisons]
    units = run.workload.units_sent.total()
    return FaultReport(outcomes, output.periods, units, len(output.results))


class _HarmFinder:
    """Compares one run's output with what was sent, and with the control's output.

    It is called once after each fault, in order. It remembers what was already wrong, so that
    harm is put down only to the fault that did it.
    """

    def __init__(self, control, log):
        self._control = control
        self._log = log
        self._earlier_miscounts = {}
        self._earlier_differences = set()

    def outcome_of(self, fault, output):
        new_miscounts = output.miscounts.items() - self._earlier_miscounts.items()
        lost = sum(-units for _, units in new_miscounts if units < 0)
        doubled = sum(units for _, units in new_miscounts if units > 0)
        differences = set(output.violations)
        if self._control:
            differences |= output.differences(self._control.output_after(output.periods))
        outcome = FaultOutcome(fault, lost, doubled, differences - self._earlier_differences)
        if outcome.is_harmful:
            examples = sorted(outcome.differing | new_miscounts, key=repr)[:3]
            self._log(f"HARM by {fault}: {lost:g} lost, {doubled:g} doubled, {examples}")

        self._earlier_miscounts = output.miscounts
        self._earlier_differences = differences
        return outcome
