"""Runs several networks of one shape at once, and takes the mean of their outputs.

It computes in float32, as the networks were trained. A matrix product would not do for that: BLAS
adds in an order that depends on the batch and the processor. Here each unit adds up its inputs from
first to last, so a series has the same output in any batch and on any machine.
"""

import numpy as np

from shelfcast.arrays import Floats
from shelfcast.kernels import Formula

CHUNK = 256  # series at a time, so that a layer's output stays in the processor's cache
_TILE = 4  # the kernel takes so many inputs and units at a time
_CACHE_LINE = 64  # bytes


class JoinedNetworks:
    """ReLU networks with two hidden layers, laid out for `mean_output`."""

    def __init__(self, networks: list[list[Floats]]) -> None:
        """Each network is a matrix per layer, as [input, unit], whose last row is the bias."""
        first, second, last = (np.array(layers) for layers in zip(*networks, strict=True))
        self._outputs = last.shape[-1]
        self._first = _in_tiles(np.hstack(list(first))[None])  # all read the same features
        self._second = _in_tiles(second)
        self._last = _in_tiles(last / len(last))

    def mean_output(self, features: Floats) -> Floats:
        """As [output, series], from features as [feature, series]."""
        output = np.empty((self._outputs, features.shape[1]))
        rows = self._first.shape[1] - 1
        space = np.zeros(rows * CHUNK + _CACHE_LINE, np.float32)
        space = space[-space.ctypes.data % _CACHE_LINE // space.itemsize :]
        for start in range(0, features.shape[1], CHUNK):
            own = features[:, start : start + CHUNK]
            series = own.shape[1]
            inputs = space[: rows * series].reshape(1, rows, series)
            inputs[0, : len(own)] = own
            inputs[0, len(own) :] = 0
            hidden = _layer(self._first, inputs, 0.0).reshape(len(self._second), -1, series)
            by_network = _layer(self._last, _layer(self._second, hidden, 0.0), -np.inf)
            output[:, start : start + CHUNK] = by_network.sum(axis=0)[: self._outputs]
        return output


def _in_tiles(layer: Floats) -> Floats:
    """With inputs and units of no weight added, until their numbers are multiples of _TILE."""
    networks, rows, units = layer.shape
    inputs = rows - 1
    padded = np.zeros((networks, inputs + -inputs % _TILE + 1, units + -units % _TILE), np.float32)
    padded[:, :inputs, :units] = layer[:, :-1]
    padded[:, -1, :units] = layer[:, -1]
    return padded


@Formula
def _layer(weights: Floats, inputs: Floats, floor: float) -> Floats:
    """max(bias + the weighted inputs, floor) as [network, unit, series].

    `weights` is [network, input and then bias, unit], and `inputs` is [network, input, series].
    """
    units = np.repeat(weights[:, -1, :, None], inputs.shape[2], axis=2)
    for row in range(inputs.shape[1]):
        units += weights[:, row, :, None] * inputs[:, row, None]
    return np.maximum(units, floor, out=units)


@_layer.kernel("f4[:, :, ::1], f4[:, :, ::1], f4")
def _layer_kernel(weights: Floats, inputs: Floats, floor: float) -> Floats:
    """With a tile's 16 weights in registers, the arithmetic and not the memory sets the pace."""
    networks, rows, series = inputs.shape
    width = weights.shape[2]
    # Vectors that straddle two cache lines take twice as long.
    space = np.empty(networks * width * series + _CACHE_LINE, np.float32)
    skip = (_CACHE_LINE - np.intp(space.ctypes.data) % _CACHE_LINE) // space.itemsize
    units = space[skip : skip + networks * width * series].reshape(networks, width, series)
    for network in range(networks):
        w, x, y = weights[network], inputs[network], units[network]
        for unit_tile in range(width // _TILE):
            u = _TILE * unit_tile
            for unit in range(u, u + _TILE):
                bias = w[rows, unit]
                for s in range(series):
                    y[unit, s] = bias
            for input_tile in range(rows // _TILE):
                i = _TILE * input_tile
                a = w[i, u], w[i + 1, u], w[i + 2, u], w[i + 3, u]
                b = w[i, u + 1], w[i + 1, u + 1], w[i + 2, u + 1], w[i + 3, u + 1]
                c = w[i, u + 2], w[i + 1, u + 2], w[i + 2, u + 2], w[i + 3, u + 2]
                d = w[i, u + 3], w[i + 1, u + 3], w[i + 2, u + 3], w[i + 3, u + 3]
                for s in range(series):
                    p, q, r, t = x[i, s], x[i + 1, s], x[i + 2, s], x[i + 3, s]
                    y[u, s] = y[u, s] + a[0] * p + a[1] * q + a[2] * r + a[3] * t
                    y[u + 1, s] = y[u + 1, s] + b[0] * p + b[1] * q + b[2] * r + b[3] * t
                    y[u + 2, s] = y[u + 2, s] + c[0] * p + c[1] * q + c[2] * r + c[3] * t
                    y[u + 3, s] = y[u + 3, s] + d[0] * p + d[1] * q + d[2] * r + d[3] * t
            for unit in range(u, u + _TILE):
                for s in range(series):
                    y[unit, s] = floor if y[unit, s] < floor else y[unit, s]
    return units
