"""Seeded events, as untidy as real ones, and the units that they truly add up to."""

import json
import random
from collections import Counter, defaultdict
from datetime import UTC, date, datetime, time, timedelta
from zoneinfo import ZoneInfo

import msgspec

from shelfcast.contracts import topics
from shelfcast.contracts.events import SalePoint
from shelfcast.simulator import SimulatedNetwork

FIRST_DAY = date(2026, 3, 5)
ZONES = ("Europe/Madrid", "America/Havana", "UTC", "Australia/Sydney", "America/Santiago")
# Around midnight and around the hours at which clocks change.
TIMES = (time(0, 10), time(1, 30), time(2, 30), time(12), time(23, 10), time(23, 59, 59))
REPEATED, LATE, LATEST = 0.15, 0.03, 4


class Workload:
    """Tills restart their ids each day. Some events come twice, and some come periods late.

    Kiosks have no till, and report their returns a period later. With `local_times`, sales carry
    the time on the shop's wall, so that their day takes no time zone to work out.
    """

    def __init__(self, seed, local_times=False):
        self.network, self.local_times = SimulatedNetwork(8, 6, seed), local_times
        self.random, self.periods = random.Random(seed), 0
        names = self.network.sale_points
        self.zones = {name: ZoneInfo(ZONES[n % len(ZONES)]) for n, name in enumerate(names)}
        self.kiosks = {name for name in names if name.startswith("kiosk")}
        self.truth = Counter()  # by sale point, period, SKU and field, of what has been sent
        self._due = defaultdict(list)

    @property
    def day(self):
        """The day that is traded next."""
        return FIRST_DAY + timedelta(self.periods)

    def clocks_change(self):
        midnights = [datetime.combine(self.day + timedelta(n), time()) for n in (0, 1)]
        return any(len({z.utcoffset(m) for m in midnights}) > 1 for z in self.zones.values())

    def next_period(self):
        """Plans, facts and closes, each a list of topics and values, to be sent in this order."""
        day = self.day
        plans = [*(self._master_data() if not self.periods else ())]
        plans += self.network.plans(day.toordinal())
        for name, demand in zip(self.zones, self.network.demand(day.toordinal()), strict=True):
            self._trade(name, dict(zip(self.network.skus, demand.tolist(), strict=True)))
        facts = []
        for topic, event, counts_for in self._due.pop(self.periods):
            facts.append((topic, json.dumps(event).encode()))
            if counts_for:
                self.truth[counts_for] += event["quantity"]
        self.random.shuffle(facts)
        closes = [json.dumps({"sale_point": name, "period": str(day)}) for name in self.zones]
        self.periods += 1
        return (
            [(topics.TOPIC_OF[type(plan)], msgspec.json.encode(plan)) for plan in plans],
            facts,
            [("closes", close.encode()) for close in closes],
        )

    def _master_data(self):
        for event in self.network.master_data():
            if isinstance(event, SalePoint):
                event.timezone = self.zones[event.sale_point].key
            yield event

    def _trade(self, name, demand):
        ids = map(str, range(1_000_000))
        for sku, units in demand.items():
            moved = {"id": sku, "sale_point": name, "sku": sku, "period": str(self.day)}
            self._post("deliveries", "delivered", moved | {"quantity": units + 2})
            if name in self.kiosks:
                # More back than was delivered, so that each period has an exception to file.
                excess = (units + 1) * (name == min(self.kiosks) and sku == max(demand))
                self._post("returns", "returned", moved | {"quantity": 2 + excess}, delay=1)
                continue
            while units:
                quantity = min(units, self.random.randint(1, 4))
                sale = {"id": next(ids), "sale_point": name, "sku": sku, "at": self._moment(name)}
                self._post("sales", "sold", sale | {"quantity": quantity})
                units -= quantity

    def _moment(self, name):
        wall, fold = self.random.choice(TIMES), self.random.randint(0, 1)
        moment = datetime.combine(self.day, wall)
        utc = moment.replace(tzinfo=self.zones[name], fold=fold).astimezone(UTC)
        skipped = utc.astimezone(self.zones[name]).time() != wall
        return (moment if self.local_times or skipped else utc).isoformat()

    def _post(self, topic, field, event, delay=0):
        if self.random.random() < LATE:
            delay = self.random.randint(1, LATEST)
        counts_for = event["sale_point"], str(self.day), event["sku"], field
        self._due[self.periods + delay].append((topic, event, counts_for))
        if self.random.random() < REPEATED:
            self._due[self.periods + delay + self.random.randint(0, 2)].append((topic, event, None))
