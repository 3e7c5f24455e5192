"""A bakery chain on real Kafka and Redis, on a wall clock that the test sets."""

from datetime import UTC, date, datetime, time, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from kit import Deployment, history_of, until
from shelfcast.contracts import topics
from shelfcast.history.importing import HistoryImport
from shelfcast.runtime.errors import Unreachable
from shelfcast.runtime.redis.lease import Fenced
from shelfcast.runtime.scheduling import timing
from shelfcast.runtime.stages import wall_clock
from shelfcast.runtime.worker.owned_partition import OwnedPartition

OPENS, CLOSES = 7, 19


class Chain:
    """Each shop usually sells so many loaves a day, evenly from 07:00 to 19:00 on its own clock."""

    def __init__(self, stack, clock):
        self.stack = stack
        self.clock = clock
        self.today = clock.now.date()

    def day(self, offset):
        return self.today + timedelta(offset)

    def rows(self, shops, days=21, timed=True):
        random = np.random.default_rng(0)
        for offset in range(-days, 0):
            for name, usual in shops.items():
                units = int(usual + random.integers(-usual // 10, usual // 10 + 1))
                about = {"sale_point": name, "sku": "bread"}
                if timed:
                    times = self.times(offset, OPENS, CLOSES, units)
                    yield from (about | {"date": at, "quantity": 1} for at in times)
                else:
                    yield about | {"date": self.day(offset), "quantity": units}

    def load(self, rows):
        return HistoryImport(self.stack.driver, history_of(rows)).run(lambda _: None)

    def times(self, offset, first_hour, last_hour, count):
        midnight = datetime.combine(self.day(offset), time())
        hours = first_hour + (last_hour - first_hour) * (np.arange(count) + 0.5) / count
        return [midnight + timedelta(seconds=int(3600 * hour)) for hour in hours]

    def sell(self, name, units, first_hour=OPENS, last_hour=CLOSES, offset=0):
        about = {"sale_point": name, "sku": "bread", "quantity": 1}
        times = self.times(offset, first_hour, last_hour, units)
        self.stack.send("sales", *(about | {"id": str(at), "at": at} for at in times))

    def close(self, name, offset=0):
        self.stack.send("closes", {"sale_point": name, "period": self.day(offset)})

    def announce(self, topic, **event):
        self.stack.send(topic, event)
        self.stack.driver.wait()

    def at(self, time_of_day, offset=0, zone="UTC"):
        """Lets the services finish, moves the clock, and lets them deal with that."""
        self.stack.driver.wait()
        self.set_clock(time_of_day, offset, zone)
        self.await_tick()

    def set_clock(self, time_of_day, offset=0, zone="UTC"):
        local = datetime.combine(self.day(offset), time.fromisoformat(time_of_day), ZoneInfo(zone))
        assert local >= self.clock.now
        self.clock.now = local.astimezone(UTC)

    def await_tick(self):
        tick = wall_clock.clock_position(self.stack.settings)[wall_clock.CLOCK]
        places = [
            (stage, partition_id)
            for stage in ("closer", "dispatcher")
            for partition_id in self.stack.kafka.partition_ids(topics.STAGES[stage])
        ]
        progress = self.stack.driver.state_reader.redis_client.published_progress
        until(lambda: all(each.followed.get(wall_clock.CLOCK) == tick for each in progress(places)))
        self.stack.driver.wait()

    def latest(self, topic, offset, **matching):
        revisions = self.stack.read(topic, period=self.day(offset), **matching)
        return max(revisions, key=lambda message: message["revision"], default=None)

    def bread(self, topic, name, offset, field="quantity"):
        message = self.latest(topic, offset, sale_point=name)
        return message and next((line[field] for line in message["lines"]), None)

    def exceptions(self, kind):
        return list(
            {each["id"]: each for each in self.stack.read("exceptions", kind=kind)}.values()
        )


class Clock:
    def __init__(self, now):
        self.now = now


@pytest.fixture
def raise_failed_step(monkeypatch):
    """A worker would try a failing step for ever, and the test would only time out."""
    failures = []
    step = OwnedPartition.step

    def noting_failures(*arguments):
        try:
            return step(*arguments)
        except (Unreachable, Fenced):
            raise
        except Exception as error:
            failures.append(error)
            raise

    def check():
        if failures:
            raise failures[0]

    monkeypatch.setattr(OwnedPartition, "step", noting_failures)
    return check


@pytest.fixture
def chain(servers, tmp_path, monkeypatch, raise_failed_step):
    """Starts the services at 05:00 UTC on a Tuesday, or on another day, with these settings."""
    started = []

    def start(today=date(2026, 3, 10), **settings):
        clock = Clock(datetime.combine(today, time(5), UTC))
        monkeypatch.setattr(wall_clock, "seconds", lambda: clock.now.timestamp())
        monkeypatch.setattr(timing, "DEBOUNCE_COOLDOWN_FACTOR", 0)
        usual = {"clock": "wall", "model": "dlm", "policy": "newsvendor", "partitions": 1}
        started.append(Deployment(servers, tmp_path, check=raise_failed_step, **usual | settings))
        started[0].start()
        return Chain(started[0], clock)

    yield start
    for stack in started:
        stack.__exit__()
