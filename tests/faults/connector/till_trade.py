"""A shop with a Square and a Shopify till, whose web hooks come late, twice and in any order."""

import json
import random
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from datetime import UTC, datetime, time
from itertools import count
from time import monotonic

from faults.workload import REPEATED_SHARE
from kit import until
from services.connector.stand_in_tills import StandInShopify, StandInSquare, random_trade

SHOP = "shop-with-tills"

_PASSED_OVER_SECONDS = 5
_ORDERS_A_DAY = 4  # at each till
_STAPLE_UNITS = 100  # of each product each day, so that refunds never make a total negative


class TillTrade:
    """Sends web hooks on a thread of its own, each to any worker until one answers with success."""

    def __init__(self, seed, skus, connectors):
        self._random = random.Random(seed)
        self._skus = skus
        self._connectors = connectors
        self._order_ids = count(1)
        self._posts = []
        self._unanswered_at = {}  # by worker

    def __enter__(self):
        with ExitStack() as teardown:
            self.square = teardown.enter_context(StandInSquare())
            self._tills = (self.square, StandInShopify())
            self._posting = ThreadPoolExecutor(1)
            teardown.callback(self._posting.shutdown, wait=False, cancel_futures=True)
            self._teardown = teardown.pop_all()
        return self

    def __exit__(self, *_):
        self._teardown.close()

    @property
    def settings(self):
        return {till.name: till.settings for till in self._tills}

    @property
    def unanswered(self):
        for post in self._posts:
            if post.done():
                post.result()
        self._posts = [post for post in self._posts if not post.done()]
        return len(self._posts)

    def master_data(self, depot):
        event = {"sale_point": SHOP, "depot": depot, "till_ids": ["7"]}
        return [("sale-points", json.dumps(event).encode())]

    def trade(self, day):
        """Returns at once, with the day's close. Many of its sales will come after that."""
        at = datetime.combine(day, time(8), UTC)
        staples = dict.fromkeys(self._skus, _STAPLE_UNITS)
        web_hooks = self.square.sell(self._order_id(), "7", at, staples)
        for till in self._tills * _ORDERS_A_DAY:
            for step in random_trade(till, self._random, self._order_id(), "7", at, self._skus):
                web_hooks += step
        web_hooks += [each for each in web_hooks if self._random.random() < REPEATED_SHARE]
        self._random.shuffle(web_hooks)
        self._posts += [self._posting.submit(self._post, each) for each in web_hooks]
        return [("closes", json.dumps({"sale_point": SHOP, "period": str(day)}).encode())]

    def units_sold(self, before):
        """In the form of the workload's `units_sent`, for the days that have been closed."""
        units = Counter()
        for till in self._tills:
            for (_, day, sku), sold in till.sold.items():
                if day < before:
                    units[SHOP, str(day), sku, "sold"] += sold
        return units

    def _order_id(self):
        return str(next(self._order_ids))

    def _post(self, web_hook):
        until(lambda: self._is_taken(web_hook), 300)

    def _is_taken(self, web_hook):
        """As a load balancer would, it passes over a worker that has lately failed, if it can."""
        lately = monotonic() - _PASSED_OVER_SECONDS
        workers = self._connectors
        answering = [each for each in workers if self._unanswered_at.get(each, lately) <= lately]
        worker = random.choice(answering or workers)
        is_taken = web_hook.post(worker) == 200
        if not is_taken:
            self._unanswered_at[worker] = monotonic()
        return is_taken
