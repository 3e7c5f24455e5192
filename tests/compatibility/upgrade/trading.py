"""A simulated network's events, as pairs of topic and message, in rounds that each settle in turn.

The recorded folders hold these very events, so any change here means recording all of them again.
"""

import random
from datetime import date, timedelta

# On the events clock, nothing depends on the date on which the test runs. The only model is fitted
# for day 1, which is beyond the correction window by the upgrade, so nothing leads to a refit.
SETTINGS = {
    "clock": "events",
    "correction_window": 7,
    "horizon": 2,
    "partitions": 2,
    "refit_every": 1_000_000,
    "target_returns": 0.2,
}

DEPOTS = {"corner": "north", "harbour": "north", "station": "south"}
SKUS = [f"{family}-{number}" for family in ("bread", "cake") for number in range(6)]
FIRST_DAY = -63  # enough rows for the default model to fit all of its members
CORRECTED_DAY = 8
UPGRADE_DAY = 10
LAST_DAY = 11
CAMPAIGN_STARTS = (-50, -36, -22, -8, UPGRADE_DAY)  # each runs for three days
PROMOTED = ["bread-1", "cake-1"]
PACKS = {"cake-4": 6}


def day(offset):
    return str(date(2026, 3, 2) + timedelta(offset))


def estimate(sku, offset, quantity, **more):
    about = {"id": f"{sku}/{day(offset)}", "author": "planner", "sku": sku, "period": day(offset)}
    return about | {"quantity": quantity} | more


# Both lie far above the forecast, so each raises an exception once its period is in the horizon.
OPEN_OVERRIDE = estimate("bread-0", UPGRADE_DAY + 1, 90, sale_point="corner")
ACCEPTED_OVERRIDE = estimate("bread-2", UPGRADE_DAY, 120, sale_point="station")
# Its period is beyond the horizon at the upgrade, so only the later code can apply it.
COMING_OVERRIDE = estimate("cake-0", LAST_DAY + 1, 77, sale_point="harbour")


def exception_id(override):
    return f"override-outside-interval/{override['id']}"


def before_the_upgrade():
    yield [*_master_data(), *_plans()]
    yield [event for offset in range(FIRST_DAY, 0) for event in _whole_day(offset)]
    for offset in range(UPGRADE_DAY):
        yield list(_whole_day(offset))
    yield [_acceptance(ACCEPTED_OVERRIDE), *_deliveries(UPGRADE_DAY), *_sales(UPGRADE_DAY, hour=9)]


def after_the_upgrade():
    repeat_in_the_open_day = next(_sales(UPGRADE_DAY, hour=9))
    yield [repeat_in_the_open_day, *_sales(UPGRADE_DAY, hour=15), *_evening(UPGRADE_DAY)]

    repeat_in_an_ended_day = next(_sales(CORRECTED_DAY, hour=9))
    late_sale = repeat_in_an_ended_day[1] | {"id": "late", "sku": "bread-3", "quantity": 25}
    yield [repeat_in_an_ended_day, ("sales", late_sale), _acceptance(OPEN_OVERRIDE)]

    yield list(_whole_day(LAST_DAY))


def _master_data():
    for sale_point, depot in DEPOTS.items():
        place = {"depot": depot, "region": f"{depot}ern", "city": f"{sale_point} town"}
        yield "sale-points", {"sale_point": sale_point} | place
    for sku in SKUS:
        product = {"sku": sku, "family": sku.partition("-")[0], "name": sku.title(), "price": 2}
        if sku in PACKS:
            product["pack"] = PACKS[sku]
        if sku == "cake-5":
            product["shelf_life"] = 3
        yield "products", product


def _plans():
    for start in CAMPAIGN_STARTS:
        campaign = {"id": day(start), "skus": PROMOTED, "from": day(start), "to": day(start + 2)}
        yield "campaigns", campaign | {"price": 1.5, "promotion": "offer"}
    for offset in range(FIRST_DAY, LAST_DAY + 3):
        yield "drivers", {"name": "rain", "period": day(offset), "value": _rain(offset)}
    yield "supply", {"depot": "north", "sku": "bread-4", "period": day(LAST_DAY), "quantity": 20}
    for override in (OPEN_OVERRIDE, ACCEPTED_OVERRIDE, COMING_OVERRIDE):
        yield "estimates", override
    yield "estimates", estimate("cake-2", LAST_DAY, 150)
    for offset in range(CORRECTED_DAY - 1, LAST_DAY + 2):
        yield "estimates", estimate("cake-3", offset, 35, sale_point="corner", kind="partner")


def _whole_day(offset):
    yield from _deliveries(offset)
    yield from _sales(offset, hour=9)
    yield from _sales(offset, hour=15)
    yield from _evening(offset)


def _sales(offset, hour):
    for sale_point in DEPOTS:
        for sku in SKUS:
            sale = {"id": f"{sku}/{hour}", "sale_point": sale_point, "sku": sku}
            quantity = _sold(sale_point, sku, offset, hour)
            yield "sales", sale | {"at": f"{day(offset)}T{hour:02}:00:00", "quantity": quantity}


def _deliveries(offset):
    for movement, sold, left in _movements(offset):
        yield "deliveries", movement | {"quantity": sold + left}


def _evening(offset):
    for movement, _, left in _movements(offset):
        yield "returns", movement | {"quantity": left}
    for sale_point in DEPOTS:
        yield "closes", {"sale_point": sale_point, "period": day(offset), "history": offset < 0}


def _movements(offset):
    """The history has sales alone. Later, a series that has nothing left has sold out."""
    if offset < 0:
        return
    for sale_point in DEPOTS:
        for sku in SKUS:
            movement = {"id": sku, "sale_point": sale_point, "sku": sku, "period": day(offset)}
            sold = sum(_sold(sale_point, sku, offset, hour) for hour in (9, 15))
            yield movement, sold, int(8 * _chance("left", sale_point, sku, offset))


def _acceptance(override):
    return "resolutions", {"id": exception_id(override), "author": "planner", "outcome": "accepted"}


def _sold(sale_point, sku, offset, hour):
    usual = 4 + 12 * _chance("usual", sale_point, sku)
    weekend = 1.4 if offset % 7 >= 5 else 1
    on_offer = sku in PROMOTED and any(0 <= offset - start <= 2 for start in CAMPAIGN_STARTS)
    noise = 0.6 + 0.8 * _chance("noise", sale_point, sku, offset, hour)
    return round(usual * weekend * (1.8 if on_offer else 1) * (1 - _rain(offset) / 40) * noise)


def _rain(offset):
    return round(10 * _chance("rain", offset))


def _chance(*seed):
    """Python promises that `random()` gives the same number for a seed in every version."""
    return random.Random(repr(seed)).random()
