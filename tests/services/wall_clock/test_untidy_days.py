"""Days on which anything may happen, at random, and what a depot must be able to count on.

`UNTIDY_SEEDS=40 pytest tests/services/wall_clock/test_untidy_days.py` tries more of them.
"""

import os
import random
from collections import Counter, defaultdict
from datetime import datetime, time, timedelta

import pytest

pytestmark = pytest.mark.servers

SEEDS = range(int(os.environ.get("UNTIDY_SEEDS", "1")))
DAYS = 4
CUTOFF = 14  # o'clock, on the day before
USUAL = {"bread": 60, "milk": 25, "tins": 3, "cheese": 12}  # sales a day
KEEPING = [
    {"sku": "milk", "shelf_life": 3, "margin": 1, "return_cost": 1, "supplier": "dairy"},
    {"sku": "tins", "margin": 1, "holding_cost": 0.01, "pack": 6, "supplier_lead_time": 3},
]


class UntidyChain:
    """Draws sales and mishaps, and keeps the true totals."""

    def __init__(self, chain, seed):
        self.chain = chain
        self.random = random.Random(seed)
        self.shops = {name: {"sale_point": name} for name in "abc"}
        self.sales = {}  # those that count, by id
        self.held_back = []
        self.offset = 0
        self.ids = map(str, range(10**6))

    def draw_sales(self, name, offset, first_hour, last_hour):
        midnight = datetime.combine(self.chain.day(offset), time())
        for sku, usual in USUAL.items():
            for _ in range(round(usual * self.random.uniform(0.7, 1.3))):
                hour = self.random.uniform(7, 19)
                quantity = self.random.choice([0.25, 0.375]) if sku == "cheese" else 1
                at = midnight + timedelta(seconds=int(3600 * hour))
                if first_hour <= hour < last_hour:
                    yield {"sale_point": name, "sku": sku, "at": at, "quantity": quantity}

    def history(self):
        for offset in range(-15, 0):
            for name in self.shops:
                for sale in self.draw_sales(name, offset, 0, 24):
                    yield {"date": sale.pop("at"), **sale}

    def trade(self, first_hour, last_hour):
        """A till may be cut off meanwhile. It then sends those sales later, or never."""
        late, self.held_back = self.held_back, []
        self.send_sales(*late)
        for name in self.shops:
            sales = list(self.draw_sales(name, self.offset, first_hour, last_hour))
            chance = self.random.random()
            if chance < 0.15:
                self.held_back += sales
            elif chance > 0.25:
                self.send_sales(*sales)

    def send_sales(self, *sales):
        sales = [{"id": next(self.ids)} | sale for sale in sales]
        self.sales |= {sale["id"]: sale for sale in sales}
        self.chain.stack.send("sales", *sales)

    def about(self, first, last):
        return {
            "sale_point": self.random.choice(list(self.shops)),
            "sku": self.random.choice(list(USUAL)),
            "period": self.chain.day(self.offset + self.random.randint(first, last)),
            "quantity": self.random.choice([0, 1, 7, 40, 150]),
        }

    def mishaps(self, count):
        kinds = [
            *(self.odd_sale, self.correction, self.movement, self.count),
            *(self.override, self.supply, self.campaign, self.new_terms, self.new_product),
        ]
        for mishap in self.random.choices(kinds, k=count):
            mishap()

    def odd_sale(self):
        odd = [{"sold_out": True}, {"quantity": -2}, {"quantity": 4006}, {"sku": "new"}]
        odd += [{"unmet": 3}, {"quantity": 0, "sold_out": True}, {"sale_point": "pop-up"}]
        at = self.chain.clock.now.replace(tzinfo=None)
        self.send_sales(self.about(0, 0) | {"at": at, "quantity": 1} | self.random.choice(odd))

    def correction(self):
        if self.sales:
            sale = self.sales.pop(self.random.choice(list(self.sales)))
            change = self.random.choice([{"cancelled": True}, {"quantity": 5}, {"sku": "bread"}])
            sale = sale | change | {"revision": sale.get("revision", 0) + 1}
            if "cancelled" not in change:
                self.sales[sale["id"]] = sale
            self.chain.stack.send("sales", sale)

    def movement(self):
        topic, first, last = self.random.choice([("deliveries", -1, 2), ("returns", -2, 0)])
        self.chain.stack.send(topic, self.about(first, last) | {"id": next(self.ids)})

    def count(self):
        topic = self.random.choice(["stock", "depot-stock"])
        self.chain.stack.send(topic, self.about(-1, 0) | {"depot": "main"})

    def override(self):
        override = self.about(1, 3) | {"id": next(self.ids), "author": "planner"}
        if self.random.random() < 0.3:
            del override["sale_point"]
        self.chain.stack.send("estimates", override)

    def supply(self):
        self.chain.stack.send("supply", self.about(1, 2) | {"depot": "main"})

    def campaign(self):
        about = self.about(0, 3)
        days = {"from": about["period"], "to": about["period"] + timedelta(2)}
        campaign = {"id": next(self.ids), "skus": [about["sku"]], "promotion": "offer"}
        self.chain.stack.send("campaigns", campaign | days)

    def new_terms(self):
        change = self.random.choice(
            [
                *({"lead_time": periods} for periods in range(3)),
                *({"depot": name} for name in ("main", "north")),
                {"delivery_days": ["mon", "wed", "fri"]},
                {"closed": [self.chain.day(self.offset + 2)]},
                {"target_returns": 0.2},
                {"policy": "median"},
            ]
        )
        shop = self.shops[self.random.choice(list(self.shops))]
        shop |= change
        self.chain.stack.send("sale-points", shop)

    def new_product(self):
        product = self.random.choice(
            [
                {"sku": "cake", "expected_mean": 9, "sale_points": ["a", "b"]},
                {"sku": "brie", "replaces": "cheese", "shelf_life": 20},
                {"sku": "tins", "delisted": True},
                {"sku": "milk"},
                *KEEPING,
            ]
        )
        self.chain.stack.send("products", product)


def latest(chain, topic, subject):
    """The highest revision, by subject and period."""
    messages = sorted(chain.stack.read(topic), key=lambda message: message["revision"])
    return {(message[subject], message["period"]): message for message in messages}


def units(messages):
    totals = Counter()
    for message in messages:
        for line in message["lines"]:
            totals[line["sku"]] += line["quantity"]
    return +totals


def check_tomorrow_is_final(untidy):
    tomorrow = str(untidy.chain.day(untidy.offset + 1))
    by_depot = defaultdict(list)
    for (name, period), order in latest(untidy.chain, "orders", "sale_point").items():
        if period == tomorrow:
            assert order["final"], order
            by_depot[order["depot"]].append(order)
            assert order["lines"] or name not in untidy.shops, order
    assert {order["sale_point"] for own in by_depot.values() for order in own} >= {*untidy.shops}
    for (depot, period), manifest in latest(untidy.chain, "manifests", "depot").items():
        if period == tomorrow:
            assert units([manifest]) == units(by_depot[depot]), manifest
            assert manifest["final"] or not by_depot[depot], manifest


def check_the_plan(untidy):
    """Each shop has a week's plan, which repeats the orders that it already has."""
    planned = latest(untidy.chain, "planned-orders", "sale_point")
    orders = latest(untidy.chain, "orders", "sale_point")
    for name in untidy.shops:
        for ahead in range(1, 8):
            key = name, str(untidy.chain.day(untidy.offset + ahead))
            assert not planned[key]["final"]
            if key in orders and orders[key]["lines"]:
                assert units([planned[key]]) == units([orders[key]]), key


def check_all_messages(untidy):
    chain = untidy.chain
    sold = Counter()
    for sale in untidy.sales.values():
        sold[sale["sale_point"], str(sale["at"].date()), sale["sku"]] += sale["quantity"]
    observed = latest(chain, "observations", "sale_point")
    for (name, period, sku), quantity in sold.items():
        (line,) = (line for line in observed[name, period]["lines"] if line["sku"] == sku)
        assert line["sold"] == pytest.approx(quantity), (name, period, sku)
    for nowcast in chain.stack.read("nowcasts"):
        for line in nowcast["lines"]:
            figures = [line[name] for name in ("sold", "q10", "q30", "q50", "q70", "q90")]
            assert figures == sorted(figures), nowcast
            assert line["mean"] >= line["sold"], nowcast
    for topic in ("orders", "planned-orders", "purchase-orders"):
        for message in chain.stack.read(topic):
            assert all(line["quantity"] >= 0 for line in message["lines"]), message
    assert chain.stack.read("dead-letters") == []


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.long
def test_every_cutoff_is_kept_and_every_sale_counted_whatever_happens(chain, seed):
    model = "dlm" if seed % 2 else "combined"
    chain = chain(cutoff=f"{CUTOFF}:00", cutoff_days=1, partitions=2, model=model)
    untidy = UntidyChain(chain, seed)
    chain.stack.send("products", *KEEPING)
    chain.load(untidy.history())

    for untidy.offset in range(DAYS):
        for first_hour, last_hour in ((5, 10), (10, 13), (13, CUTOFF), (CUTOFF, 19)):
            untidy.trade(first_hour, last_hour)
            untidy.mishaps(3)
            chain.at(f"{last_hour}:00", untidy.offset)
            if last_hour == CUTOFF:
                check_tomorrow_is_final(untidy)
                check_the_plan(untidy)
        for name in untidy.random.sample(list(untidy.shops), 2):  # the third ends by the clock
            chain.close(name, untidy.offset)
        for time_of_day in ("02:10:00", "02:10:05"):
            chain.at(time_of_day, untidy.offset + 1)
    check_all_messages(untidy)
