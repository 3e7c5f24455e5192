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
REPEATED_SHARE = 0.15
LATE_SHARE = 0.03
LONGEST_DELAY = 4  # periods


class Workload:
    """The events of a small network, one period at each call of `next_period`.

    The same seed gives the same events. Tills restart their ids each day. Some events come twice,
    and some come periods late. Kiosks have no till, and report their returns a period later. With
    `local_times`, sales carry the time on the shop's wall, so that their day takes no time zone to
    work out. `units_sent` counts each event once, and is what the observations must add up to.
    """

    def __init__(self, seed, local_times=False):
        self.network = SimulatedNetwork(sale_points=8, skus=6, seed=seed)
        self.local_times = local_times
        self.random = random.Random(seed)
        self.periods = 0  # how many have been sent
        names = self.network.sale_points
        self.zones = {name: ZoneInfo(ZONES[n % len(ZONES)]) for n, name in enumerate(names)}
        self.lead_times = {name: int(name == max(names)) for name in names}
        self.kiosks = {name for name in names if name.startswith("kiosk")}
        self.units_sent = Counter()  # by sale point, period, SKU and field
        self._due = defaultdict(list)  # events, by the period in which they are to be sent

    @property
    def day(self):
        """The day that is traded next."""
        return FIRST_DAY + timedelta(self.periods)

    def clocks_change(self):
        """Whether any sale point goes to or from summer time on that day."""
        start = datetime.combine(self.day, time())
        end = start + timedelta(1)
        return any(zone.utcoffset(start) != zone.utcoffset(end) for zone in self.zones.values())

    def next_period(self):
        """Plans, facts and closes, each a list of topics and values, to be sent in this order."""
        day = self.day
        plans = [] if self.periods else list(self._master_data())
        plans += self.network.plans(day.toordinal())
        for name, demand in zip(self.zones, self.network.demand(day.toordinal()), strict=True):
            self._trade(name, dict(zip(self.network.skus, demand.tolist(), strict=True)))
        facts = []
        for topic, event, counts_for in self._due.pop(self.periods):
            facts.append((topic, json.dumps(event).encode()))
            if counts_for:
                self.units_sent[counts_for] += event["quantity"]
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
                event.lead_time = self.lead_times[event.sale_point]
            elif event.sku == min(self.network.skus):  # one SKU keeps, and is bought ahead
                event.shelf_life = 3
                event.supplier_lead_time = 2
            yield event

    def _trade(self, name, demand):
        ids = map(str, range(1_000_000))
        for sku, units in demand.items():
            movement = {"id": sku, "sale_point": name, "sku": sku, "period": str(self.day)}
            # What keeps gets no reported deliveries. Whether one overtakes the close before it
            # depends on timing, and decides whether it counts as that order's.
            if sku != min(demand):
                self._schedule("deliveries", "delivered", movement | {"quantity": units + 2})
            if name in self.kiosks:
                # More back than was delivered, so that each period has an exception to file.
                is_miscounted = name == min(self.kiosks) and sku == max(demand)
                excess = units + 1 if is_miscounted else 0
                self._schedule("returns", "returned", movement | {"quantity": 2 + excess}, delay=1)
                continue
            while units:
                quantity = min(units, self.random.randint(1, 4))
                at = self._time_of_sale(name)
                sale = {"id": next(ids), "sale_point": name, "sku": sku, "at": at}
                self._schedule("sales", "sold", sale | {"quantity": quantity})
                units -= quantity

    def _time_of_sale(self, name):
        wall_time = self.random.choice(TIMES)
        fold = self.random.randint(0, 1)  # which of the two, if the clocks go back
        local = datetime.combine(self.day, wall_time)
        utc = local.replace(tzinfo=self.zones[name], fold=fold).astimezone(UTC)
        # A time that the clocks skip has no counterpart in UTC.
        skipped = utc.astimezone(self.zones[name]).time() != wall_time
        return (local if self.local_times or skipped else utc).isoformat()

    def _schedule(self, topic, field, event, delay=0):
        if self.random.random() < LATE_SHARE:
            delay = self.random.randint(1, LONGEST_DELAY)
        counts_for = event["sale_point"], str(self.day), event["sku"], field
        due = self.periods + delay
        self._due[due].append((topic, event, counts_for))
        if self.random.random() < REPEATED_SHARE:
            self._due[due + self.random.randint(0, 2)].append((topic, event, None))
