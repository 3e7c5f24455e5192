"""Wang (2014): a biscuit's weekly sales, and the five members' forecasts for weeks 29 to 39."""

import numpy as np

from forecasting.simulated_shop import WEEKS, Shop
from shelfcast.forecasting import MODELS

# fmt: off
SALES = np.array([
    64, 78, 62, 38, 59, 137, 99, 82, 105, 56, 56, 88, 93, 100, 110, 135, 124, 105, 86, 117,
    172, 185, 169, 192, 195, 156, 136, 132, 183, 84, 92, 119, 137, 107, 80, 218, 167, 156, 170,
], float)
TABLE = np.array([
    [141.3333, 138.9865, 179.2469, 136.3747, 125.3344],
    [150.3333, 165.3946, 184.8024, 173.2965, 159.2878],
    [133.0000, 116.5578, 190.4484, 112.6916, 68.3652],
    [119.6667, 101.8231, 196.1850, 93.30308, 111.0044],
    [98.3333, 112.1293, 202.0121, 115.4397, 106.5959],
    [116.0000, 127.0517, 207.9297, 135.7434, 117.6981],
    [121.0000, 115.0207, 213.9379, 118.0299, 93.1682],
    [108.0000, 94.0083, 220.0367, 90.26195, 82.5842],
    [135.0000, 168.4033, 226.2259, 186.0273, 177.1399],
    [155.0000, 167.5613, 232.5058, 183.4052, 115.0543],
    [180.3333, 160.6245, 238.8761, 162.1665, 150.9677],
]).T
# fmt: on
FITTED = SALES[:28]
TESTED = SALES[28:]


def after(name: str, sales) -> Shop:
    """A shop in which the model of this name has seen these weekly sales."""
    return Shop.open(MODELS[name], 1, WEEKS).trade_all(sales)
