"""Writes the simulated newspaper network of docs/how-to/distribute-newspapers.md.

python scripts/simulate_newspapers.py examples [SEED]
"""

import csv
import json
import sys
from collections import defaultdict
from collections.abc import Iterable, Iterator
from datetime import date, timedelta
from pathlib import Path
from statistics import mean
from typing import NamedTuple

import numpy as np

SEED = 0
FIRST_DAY = date(2026, 2, 23)
FIRST_TRIED_DAY = date(2026, 4, 24)  # from here on, one file also says what nobody could buy
LAST_DAY = date(2026, 5, 21)
RETURNS_AFTER = 2  # days

# Each title's content class, and its casual buyers on an average day at a sale point of size 1.
TITLES = {
    "courier": ("politics", 30),
    "goal": ("sports", 18),
    "home": ("family", 6),
    "markets": ("economy", 10),
}

# By neighbourhood: trade from Monday to Saturday, and the taste for each content class.
WEEKS = {
    "offices": (1.15, 1.1, 1.1, 1.1, 1.1, 0.45),
    "housing": (0.9, 0.85, 0.9, 0.9, 1.05, 1.4),
    "stadium": (1.3, 0.85, 0.85, 0.95, 0.9, 1.15),
}
TASTES = {
    "offices": {"politics": 1.0, "sports": 0.4, "family": 0.2, "economy": 2.2},
    "housing": {"politics": 0.8, "sports": 0.6, "family": 2.2, "economy": 0.2},
    "stadium": {"politics": 0.5, "sports": 2.2, "family": 0.4, "economy": 0.1},
}


class SalePoint(NamedTuple):
    activity: str
    city: str
    neighbourhood: str
    size: float  # of its casual trade
    subscribers: dict[str, int]
    untried: tuple[str, ...] = ()


SALE_POINTS = {
    "bookshop": SalePoint(
        "mostly-subscribers",
        "Northport",
        "offices",
        0.12,
        {"courier": 24, "markets": 15},
        ("home",),
    ),
    "corner": SalePoint("shop", "Southam", "housing", 0.9, {}, ("home",)),
    "gate": SalePoint("day-vendor", "Southam", "stadium", 1.1, {}),
    "grocer": SalePoint("shop", "Southam", "housing", 1.0, {"courier": 3}),
    "kiosk": SalePoint("shop", "Northport", "offices", 1.0, {"markets": 4}),
    "round": SalePoint(
        "subscribers", "Northport", "housing", 0, {"courier": 41, "home": 7}, ("goal", "markets")
    ),
    "square": SalePoint("day-vendor", "Northport", "offices", 1.2, {}, ("markets",)),
    "terminus": SalePoint("night-vendor", "Southam", "stadium", 0.9, {}, ("markets",)),
    "village": SalePoint("shop", "Southam", "housing", 0.8, {}),
}

CHANCE_OF_RAIN = 0.2
VENDORS_TRADE_IN_RAIN = 0.6
NEWS_SPREAD = 0.1  # of a title's demand on a day, everywhere
DRIFT = 0.015  # of a title's demand from day to day, which lasts
LOCAL_SPREAD = 0.1  # of a sale point's trade on a day
SHUT = ("corner", date(2026, 4, 7))  # without notice, so that every copy comes back

# The distributor's habit: a margin on the mean of the casual sales that it last heard of.
SENT_PER_SOLD = 1.4
DAYS_AVERAGED = 24
# Copies printed, where they fell short. The last is for the day after LAST_DAY.
PRINT_RUNS = {(date(2026, 5, 8), "goal"): 110, (date(2026, 5, 22), "courier"): 220}


class Row(NamedTuple):
    date: date
    sale_point: str
    sku: str
    family: str  # the content class
    delivered: int
    returned: int
    unmet: int


def simulate_rows(seed: int) -> Iterator[Row]:
    """Yields one row for each day but Sunday, each sale point and each title that it carries."""
    random = np.random.RandomState(seed)  # its stream stays the same in every numpy release
    level = dict.fromkeys(TITLES, 1.0)
    casual_sales: dict[tuple[str, str], list[int]] = defaultdict(list)
    for days_since_first in range((LAST_DAY - FIRST_DAY).days + 1):
        day = FIRST_DAY + timedelta(days_since_first)
        if day.weekday() == 6:
            continue
        rains = random.uniform() < CHANCE_OF_RAIN
        trade = {name: random.lognormal(0, LOCAL_SPREAD) for name in SALE_POINTS}
        for title, (content, buyers) in TITLES.items():
            level[title] *= random.lognormal(0, DRIFT)
            news = random.lognormal(0, NEWS_SPREAD)
            carrying = {name: s for name, s in SALE_POINTS.items() if title not in s.untried}
            usual = {
                name: buyers * each.size * TASTES[each.neighbourhood][content]
                for name, each in carrying.items()
            }
            subscribers = {name: each.subscribers.get(title, 0) for name, each in carrying.items()}
            habit = {}
            for name in carrying:
                heard_of = casual_sales[name, title][:-RETURNS_AFTER][-DAYS_AVERAGED:]
                average = mean(heard_of or [usual[name]])
                habit[name] = max(round(SENT_PER_SOLD * average), 1) if usual[name] else 0
            spare = PRINT_RUNS.get((day, title), np.inf) - sum(subscribers.values())
            cut = min(spare / sum(habit.values()), 1)

            for name, each in carrying.items():
                weather = VENDORS_TRADE_IN_RAIN if rains and "vendor" in each.activity else 1
                weekday = WEEKS[each.neighbourhood][day.weekday()]
                expected = usual[name] * level[title] * news * weekday * weather * trade[name]
                demand = subscribers[name] + random.poisson(expected)
                if (name, day) == SHUT:
                    demand = 0
                delivered = subscribers[name] + int(habit[name] * cut)
                sold = min(demand, delivered)
                casual_sales[name, title].append(max(sold - subscribers[name], 0))
                yield Row(day, name, title, content, delivered, delivered - sold, demand - sold)


def write_csv(path: Path, header: Iterable[str], rows: Iterable[Iterable[object]]) -> None:
    with path.open("w", newline="") as file:
        csv.writer(file, lineterminator="\n").writerows([header, *rows])


def write_files(folder: Path, seed: int) -> None:
    rows = sorted(simulate_rows(seed))
    last_returns = LAST_DAY - timedelta(RETURNS_AFTER)
    write_csv(
        folder / "newspapers.csv",
        Row._fields[:-1],
        (row[:-1] if row.date <= last_returns else (*row[:-2], "") for row in rows),
    )
    write_csv(
        folder / "newspapers-demand.csv",
        [*Row._fields, "sold_out"],  # "no" beside `unmet` says that all demand is stated
        ((*row, "no") if row.date >= FIRST_TRIED_DAY else (*row[:-1], "", "") for row in rows),
    )
    write_csv(
        folder / "newspapers-print-runs.csv",
        ["date", "depot", "sku", "quantity"],
        ((day, "main", title, copies) for (day, title), copies in PRINT_RUNS.items()),
    )
    lines = []
    for name, each in SALE_POINTS.items():
        described: dict[str, object] = {"sale_point": name, "activity": each.activity}
        described["city"] = each.city
        if each.subscribers:
            described["limits"] = {t: {"subscribers": n} for t, n in each.subscribers.items()}
        lines.append(json.dumps(described) + "\n")
    (folder / "newspapers-sale-points.jsonl").write_text("".join(lines))


if __name__ == "__main__":
    write_files(Path(sys.argv[1]), int(sys.argv[2]) if sys.argv[2:] else SEED)
