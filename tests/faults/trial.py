"""Runs the workload with faults, runs it without, and says what each fault did."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from typing import NamedTuple

from faults.run import Run


class Fault(NamedTuple):
    kind: str
    inject: Callable
    arguments: tuple = ()

    def __str__(self):
        return ", ".join([self.kind, *self.arguments])


@dataclass(frozen=True)
class Harm:
    """What was wrong after one fault, and had not been before it."""

    fault: Fault
    lost: float
    doubled: float
    differing: set

    def __bool__(self):
        return bool(self.lost or self.doubled or self.differing)


@dataclass(frozen=True)
class Verdict:
    harms: list[Harm]
    periods: int
    units: float
    results: int

    @property
    def harmful(self):
        return [harm for harm in self.harms if harm]


class _Control:
    """The run with no faults. It keeps up with the other, and judges each of its standings."""

    def __init__(self, run, say):
        self.run, self.results, self._say = run, 0, say
        self._miscounts, self._differences = {}, set()

    def judge(self, fault, standing):
        while self.run.workload.periods < standing.periods:
            self.run.period()
        expected = self.run.standing()
        assert not expected.miscounts, "the run with no faults is wrong"
        assert not expected.breaches, "the run with no faults is wrong"
        fresh = [units for _, units in standing.miscounts.items() - self._miscounts.items()]
        lost, doubled = (sum(max(sign * units, 0) for units in fresh) for sign in (-1, 1))
        differences = standing.differences(expected)
        if harm := Harm(fault, lost, doubled, differences - self._differences):
            examples = sorted(harm.differing, key=repr)[:3]
            self._say(f"HARM by {fault}: {lost:g} lost, {doubled:g} doubled, {examples}")
        self._miscounts, self._differences = standing.miscounts, differences
        self.results = len(expected.results)
        return harm


def trial(servers, faults, seed=0, switched_off=None, say=lambda line: None, **settings):
    """`servers` are two sets, so that no fault reaches the control."""
    with (
        Run(servers[0], seed, switched_off=switched_off, **settings) as run,
        Run(servers[1], seed, control=True, **settings) as calm,
        ThreadPoolExecutor(1) as beside,
    ):
        control, judgements = _Control(calm, say), []
        run.period()
        for number, fault in enumerate(faults, 1):
            say(f"{number:>3} of {len(faults)}: {fault}")
            fault.inject(run, *fault.arguments)
            judgements.append(beside.submit(control.judge, fault, run.standing()))
        harms = [judgement.result() for judgement in judgements]
    return Verdict(harms, run.workload.periods, run.workload.truth.total(), control.results)
