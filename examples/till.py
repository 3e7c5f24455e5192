"""A till that rings up a day's sales and closes, with Shelfcast's own client.

Usage: python examples/till.py [KAFKA]
"""

import sys
from datetime import datetime

from shelfcast import Client
from shelfcast.contracts.events import Close, Sale

now = datetime.now().astimezone()
basket = [("baguette", 2), ("croissant", 4), ("baguette", 1)]

with Client(*sys.argv[1:]) as till:
    for number, (sku, quantity) in enumerate(basket, 1):
        # An id counts once per sale point and day, so it is safe to send again after any doubt.
        till.send(Sale(id=str(number), sale_point="corner", sku=sku, at=now, quantity=quantity))
    till.send(Close(sale_point="corner", period=now.date()))
