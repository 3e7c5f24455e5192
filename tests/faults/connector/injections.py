"""The faults. Each takes a settled `ConnectorRun`, and leaves it to settle."""

import signal
import time
from contextlib import contextmanager

from faults.connector.connector_run import take_slowly
from kit import shelfcast, until
from services.connector.stand_in_receiver import HANG, HANG_UP
from shelfcast.receivers.receiver_log import ReceiverLog

_FAILURES = (500, 502, 429, 404, 401, 307, HANG_UP)


def kill(run):
    """While web hooks come in and results are copied, or after a few have been sent."""
    receiver = run.receivers["*"]
    tries = len(receiver.tries) + run.random.randrange(6)
    run.begin_period()
    run.wait_until(lambda _: len(receiver.tries) >= tries)
    _kill_one(run)


def take_receiver_down(run):
    depot = run.random.choice(run.depots)
    run.receivers[depot].stop()
    _trade_without(run, depot)
    run.receivers[depot].start()


def make_receiver_hang(run):
    with _answering(run, lambda _: HANG) as depot:
        _trade_without(run, depot)


def make_receiver_fail(run):
    """Every other try or so, in one of many ways."""
    answers = iter(run.random.choices([204] * len(_FAILURES) + list(_FAILURES), k=12))
    with _answering(run, lambda _: next(answers, 204)):
        run.begin_period()
        _kill_one(run)
        run.complete_period()


def make_receiver_refuse(run):
    with _answering(run, lambda _: 422) as depot:
        run.begin_period()
        _kill_one(run)
        run.settle()
    assert ReceiverLog(run.kafka).parked(depot)
    servers = {name: getattr(run.settings, name) for name in ("kafka", "redis", "prefix")}
    shelfcast("parked", "resend", depot, **servers)


def make_receiver_forget(run):
    """No connector can mend this one. It shows that the checker would notice a loss."""
    with _answering(run, lambda _: 202):
        run.complete_period()


def make_square_fail(run):
    """Its API answers with errors for a while, and the connector is killed with orders to fetch."""
    square = run.tills.square
    requested = len(square.requested)
    square.fault = lambda _: run.random.choice((500, 503, 429, 404))
    run.send_period()
    until(lambda: len(square.requested) > requested)
    _kill_one(run)
    square.fault = None


def remove_folder(run):
    away = run.files.rename(run.files.with_name("away"))
    run.send_period()
    run.wait_until(lambda backlog: backlog.keys() == {"files"})
    away.rename(run.files)


def join(run):
    run.send_period()
    run.add_connector()
    run.send_period()


def leave(run):
    run.begin_period()
    run.connectors.pop().stop()


def freeze(run):
    """The worker that sends is frozen with work in hand, and wakes after the other has done it."""
    receiver = run.receivers["*"]
    tries = len(receiver.tries)
    run.send_period()
    run.wait_until(lambda _: len(receiver.tries) > tries)
    until(lambda: sum(map(_leads, run.connectors)) == 1)
    leader = max(run.connectors, key=_leads)
    leader.process.send_signal(signal.SIGSTOP)
    try:
        run.complete_period()
    finally:
        leader.process.send_signal(signal.SIGCONT)
    run.send_period()


def _leads(connector):
    assignments = [event for event in connector.events if event["event"] == "assigned"]
    return assignments[-1]["leads"]


def _kill_one(run):
    connector = run.random.choice(run.connectors)
    connector.kill()
    time.sleep(run.random.uniform(0, 0.5))
    connector.start()


def _trade_without(run, depot):
    """All the other receivers must get two periods' messages, with a kill in between."""
    run.send_period()
    run.wait_until(lambda backlog: backlog.keys() == {depot})
    run.begin_period()
    _kill_one(run)
    run.wait_until(lambda backlog: backlog.keys() == {depot})


@contextmanager
def _answering(run, answer):
    """Has one depot's receiver answer in this way, and gives that depot."""
    depot = run.random.choice(run.depots)
    run.receivers[depot].answer = answer
    try:
        yield depot
    finally:
        run.receivers[depot].answer = take_slowly
